-- This test database's key: fp_cb95a59c_3207916b11ad933a2c5ff409aec23cd9b8eaf19e2a60f9bf1d1d4055e9d86df1
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0004');
CREATE TABLE api_keys (
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	revoked_at DOUBLE, 
	CONSTRAINT pk_api_keys PRIMARY KEY (id), 
	CONSTRAINT fk_api_keys_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_api_keys_digest UNIQUE (digest)
);
INSERT INTO "api_keys" VALUES('cb95a59c','ada','74d793f43de21f1ba5dab8fc25f659065c14861c84e4ad6b954ab7169dacc455',1.79890196656799459455e+09,NULL);
CREATE TABLE convergence (
	job INTEGER NOT NULL, 
	position BIGINT NOT NULL, 
	part INTEGER NOT NULL, 
	algorithm TEXT, 
	run INTEGER NOT NULL, 
	iteration BIGINT NOT NULL, 
	objective DOUBLE NOT NULL, 
	feasible BOOLEAN NOT NULL, 
	evaluations BIGINT NOT NULL, 
	lower_bound DOUBLE, 
	CONSTRAINT pk_convergence PRIMARY KEY (job, position), 
	CONSTRAINT fk_convergence_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE
)
 WITHOUT ROWID

;
INSERT INTO "convergence" VALUES(1,1,0,NULL,0,1,2.69212626342992311645e-01,1,60,NULL);
INSERT INTO "convergence" VALUES(1,2,0,NULL,0,2,2.69059087137549890478e-01,1,90,NULL);
INSERT INTO "convergence" VALUES(1,3,0,NULL,0,3,2.69059086938080060935e-01,1,120,NULL);
INSERT INTO "convergence" VALUES(1,4,0,NULL,0,4,2.69056226522351782382e-01,1,150,NULL);
INSERT INTO "convergence" VALUES(1,5,0,NULL,0,5,2.69056203839737606564e-01,1,180,NULL);
CREATE TABLE feeders (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	deleted BOOLEAN NOT NULL, 
	summary JSON NOT NULL, 
	document TEXT NOT NULL, idempotency_key TEXT, fingerprint TEXT, 
	CONSTRAINT fk_feeders_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_feeders_id UNIQUE (id)
);
INSERT INTO "feeders" VALUES(1,'c74e43bfdcb3951ff1d1f91b','ada',1.79890197219198346139e+09,0,'{"name": "Mill Lane", "bus_count": 4, "profile_periods": 0, "profile_weather": []}','{"name":"Mill Lane","description":"","base_kv":11.0,"buses":[],"sources":[{"bus":"substation","voltage_pu":1.0}],"lines":[{"id":null,"from_bus":"substation","to_bus":"village","closed":true,"open_end":"both","max_loading_pct":null,"r_ohm":1.2,"x_ohm":0.9,"b_us":0.0,"g_us":0.0,"rating_a":250.0},{"id":null,"from_bus":"village","to_bus":"mill","closed":true,"open_end":"both","max_loading_pct":null,"r_ohm":2.1,"x_ohm":1.3,"b_us":0.0,"g_us":0.0,"rating_a":null},{"id":null,"from_bus":"village","to_bus":"farm","closed":true,"open_end":"both","max_loading_pct":null,"r_ohm":3.4,"x_ohm":1.6,"b_us":0.0,"g_us":0.0,"rating_a":null}],"transformers":[],"loads":[{"bus":"village","p_kw":600.0,"q_kvar":200.0,"id":null,"profile":null},{"bus":"mill","p_kw":850.0,"q_kvar":420.0,"id":null,"profile":null},{"bus":"farm","p_kw":300.0,"q_kvar":110.0,"id":null,"profile":null}],"generators":[],"capacitors":[]}',NULL,NULL);
CREATE TABLE jobs (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	name TEXT NOT NULL, 
	feeder_id TEXT NOT NULL, 
	profile_id TEXT, 
	idempotency_key TEXT, 
	fingerprint TEXT, 
	status TEXT NOT NULL, 
	ending TEXT, 
	error TEXT, 
	has_result BOOLEAN NOT NULL, 
	task_count INTEGER NOT NULL, 
	done DOUBLE NOT NULL, 
	run_s DOUBLE NOT NULL, 
	last_position BIGINT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	started_at DOUBLE, 
	finished_at DOUBLE, preparing TEXT, is_long BOOLEAN DEFAULT 0 NOT NULL, stored_bytes BIGINT DEFAULT '0' NOT NULL, is_renamed BOOLEAN DEFAULT 0 NOT NULL, 
	CONSTRAINT fk_jobs_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_jobs_id UNIQUE (id), 
	CONSTRAINT uq_jobs_owner_idempotency_key UNIQUE (owner, idempotency_key)
);
INSERT INTO "jobs" VALUES(1,'0df7d4326a5c8e5c6734bea9','ada','optimize','','c74e43bfdcb3951ff1d1f91b','83df925db6b67c3ec84978ea',NULL,NULL,'succeeded',NULL,NULL,1,1,1.0,1.47698532997310394421e-01,5,1.79890197284098410607e+09,1.79890197299201941489e+09,1.79890197325200581549e+09,NULL,0,9929,0);
INSERT INTO "jobs" VALUES(2,'12c4b3644ff95ea4ef42819a','ada','optimize','','c74e43bfdcb3951ff1d1f91b','83df925db6b67c3ec84978ea',NULL,NULL,'queued',NULL,NULL,0,1,0.0,0.0,0,1.79890197346898317344e+09,NULL,NULL,NULL,0,2178,0);
CREATE TABLE profiles (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	deleted BOOLEAN NOT NULL, 
	summary JSON NOT NULL, 
	document TEXT NOT NULL, idempotency_key TEXT, fingerprint TEXT, reading TEXT, 
	CONSTRAINT fk_profiles_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_profiles_id UNIQUE (id)
);
INSERT INTO "profiles" VALUES(1,'83df925db6b67c3ec84978ea','ada',1.79890197268198275565e+09,0,'{"name": "day", "description": "", "net_load": null, "period_count": 2, "hours": 24.0, "series": ["load_scale", "output_pu"], "columns": [], "warnings": []}','{"name":"day","description":"","hours":[12.0,12.0],"load_scale":[0.5,1.0],"load_q_scale":null,"irradiance_w_m2":null,"wind_speed_m_s":null,"output_pu":[0.0,0.8],"pv_output_pu":null,"wind_output_pu":null,"columns":{},"labels":null}',NULL,NULL,'{"format":"profile","tables":[{"name":"day.csv","holds":"periods","rows":2,"columns":[{"column":"hours","meaning":"hours","unit":null},{"column":"load_scale","meaning":"load","unit":"pu"},{"column":"output_pu","meaning":"output","unit":"pu"}]}],"units":{"load":"pu","output":"pu"},"source":null,"assumptions":[],"left_out":[],"warnings":[],"agreement":null}');
CREATE TABLE requests (
	job INTEGER NOT NULL, 
	document TEXT NOT NULL, 
	CONSTRAINT pk_requests PRIMARY KEY (job), 
	CONSTRAINT fk_requests_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE
);
INSERT INTO "requests" VALUES(1,'{"feeder_id":"c74e43bfdcb3951ff1d1f91b","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"light_load_scale":0.3,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"max_unbalance_pct":null,"existing_violations":"mend","tolerance_pu":0.002,"tolerance_pct":1.0,"waived":[],"scope":"all","min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"83df925db6b67c3ec84978ea","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}}');
INSERT INTO "requests" VALUES(2,'{"feeder_id":"c74e43bfdcb3951ff1d1f91b","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"light_load_scale":0.3,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"max_unbalance_pct":null,"existing_violations":"mend","tolerance_pu":0.002,"tolerance_pct":1.0,"waived":[],"scope":"all","min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"83df925db6b67c3ec84978ea","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}}');
CREATE TABLE results (
	job INTEGER NOT NULL, 
	document TEXT NOT NULL, 
	CONSTRAINT pk_results PRIMARY KEY (job), 
	CONSTRAINT fk_results_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE
);
INSERT INTO "results" VALUES(1,'{"generators":[{"bus":"mill","p_kw":1321.4524547036576,"q_kvar":0.0,"s_kva":1321.4524547036576,"phase":null,"technology":"pv"}],"capacitors":[],"batteries":[],"kind":"optimize","outcome":"feasible","objective":0.26905620268614905,"loss_ratio":0.4333124382645006,"deviation_pu":0.022671849318621762,"lower_bound":null,"gap":null,"stability_index":0.9121534060482518,"stability_index_before":0.835230852508764,"economics":null,"before":{"loss_kw":58.46298306464083,"loss_kvar":40.754014573730586,"load_kw":1750.0,"load_kvar":730.0,"source_kw":1808.462983064641,"source_kvar":770.7540145737306,"min_voltage_pu":0.9562004309794702,"min_voltage_bus":"mill","max_voltage_pu":1.0,"max_voltage_bus":"substation","deviation_pu":0.04379956902052984,"max_loading_pct":41.27232738864123,"max_loading_branch":"substation-village","energy_loss_kwh":870.1137908141601,"period":1,"buses":[{"bus":"substation","voltage_pu":1.0,"angle_deg":0.0,"min_voltage_pu":1.0,"max_voltage_pu":1.0},{"bus":"village","voltage_pu":0.9763492212123219,"angle_deg":-0.34080968415725643,"min_voltage_pu":0.9763492212124596,"max_voltage_pu":0.9883995259264831},{"bus":"mill","voltage_pu":0.9562004309792702,"angle_deg":-0.45391637278377617,"min_voltage_pu":0.9562004309794702,"max_voltage_pu":0.9785557635886682},{"bus":"farm","voltage_pu":0.9661178563212136,"angle_deg":-0.3940214775979651,"min_voltage_pu":0.9661178563213642,"max_voltage_pu":0.9833737179695506}],"branches":[{"id":"substation-village","from_bus":"substation","to_bus":"village","p_kw":1808.462983064641,"q_kvar":770.7540145737306,"current_a":103.18081847195026,"loading_pct":41.272327388780106,"loss_kw":38.326612681949655,"loss_kvar":28.744959511462184,"max_loading_pct":41.27232738864123,"max_loading_period":1},{"id":"village-mill","from_bus":"village","to_bus":"mill","p_kw":867.0626874139185,"q_kvar":430.56261601814003,"current_a":52.04193579772342,"loading_pct":null,"loss_kw":17.062687413918525,"loss_kvar":10.562616018140034},{"id":"village-farm","from_bus":"village","to_bus":"farm","p_kw":303.0736829687728,"q_kvar":111.44643904412837,"current_a":17.35918971400287,"loading_pct":null,"loss_kw":3.0736829687728005,"loss_kvar":1.4464390441283683}]},"after":{"loss_kw":17.37276132038989,"loss_kvar":11.678119738128295,"load_kw":1750.0,"load_kvar":730.0,"source_kw":710.2107975574637,"source_kvar":741.6781197381283,"min_voltage_pu":0.9773281506813782,"min_voltage_bus":"farm","max_voltage_pu":1.0,"max_voltage_bus":"substation","deviation_pu":0.022671849318621762,"max_loading_pct":21.558922374656323,"max_loading_branch":"substation-village","energy_loss_kwh":377.03112826525137,"period":1,"buses":[{"bus":"substation","voltage_pu":1.0,"angle_deg":0.0,"min_voltage_pu":1.0,"max_voltage_pu":1.0},{"bus":"village","voltage_pu":0.9874421488548668,"angle_deg":0.12028045277617824,"min_voltage_pu":0.9874421488558929,"max_voltage_pu":0.9883995259270408},{"bus":"mill","voltage_pu":0.9864654326158838,"angle_deg":0.6799647492786675,"min_voltage_pu":0.9785557635894677,"max_voltage_pu":0.9864654326172029},{"bus":"farm","voltage_pu":0.977328150679991,"angle_deg":0.06826994214065163,"min_voltage_pu":0.9773281506813782,"max_voltage_pu":0.9833737179701573}],"branches":[{"id":"substation-village","from_bus":"substation","to_bus":"village","p_kw":710.2107975574637,"q_kvar":741.6781197381283,"current_a":53.89730593924198,"loading_pct":21.558922375696792,"loss_kw":10.457710515029703,"loss_kvar":7.843282886272277,"max_loading_pct":21.558922374656323,"max_loading_period":1},{"id":"village-mill","from_bus":"village","to_bus":"mill","p_kw":-203.25048789854728,"q_kvar":422.42138982080604,"current_a":24.91724673438173,"loading_pct":null,"loss_kw":3.911475864378957,"loss_kvar":2.4213898208060414},{"id":"village-farm","from_bus":"village","to_bus":"farm","p_kw":303.00357494098125,"q_kvar":111.41344703105,"current_a":17.16007376058596,"loading_pct":null,"loss_kw":3.0035749409812524,"loss_kvar":1.4134470310499978}]},"energy_generated_kwh":12685.943565155114,"violations":[],"existing_violations":[],"remaining_violations":[],"worsens_nothing":true,"tolerated":[],"held_back_by":[],"small_plan_fails_on":null,"flat_output":[],"unsettled_hours":[],"worst_hour":{"limit":"min_voltage_pu","element":"farm","phase":null,"period":1,"period_label":null,"value":0.977328150679991,"allowed":0.95,"hours":0.0,"message":"Bus farm is at 0.9773 pu in period 1; min_voltage_pu is 0.95."},"binding":[],"worst":[{"limit":"min_voltage_pu","element":"farm","phase":null,"period":1,"period_label":null,"value":0.977328150679991,"allowed":0.95,"hours":0.0,"message":"Bus farm is at 0.9773 pu in period 1; min_voltage_pu is 0.95."},{"limit":"max_voltage_pu","element":"substation","phase":null,"period":0,"period_label":null,"value":1.0,"allowed":1.05,"hours":0.0,"message":"Bus substation is at 1.0000 pu in period 0; max_voltage_pu is 1.05."},{"limit":"max_loading_pct","element":"substation-village","phase":null,"period":1,"period_label":null,"value":21.558922375696792,"allowed":100.0,"hours":0.0,"message":"Branch substation-village carries 21.6 % of its rating in period 1; max_loading_pct is 100."}],"not_checked":["Loading of 2 unrated branches: village-mill and village-farm.","Reverse power at the source: max_reverse_kw is not set.","Voltage step when the units trip: max_voltage_step_pu is not set.","Protection settings and their coordination.","Fault level.","Unbalance between phases."],"light_load":null,"caveats":[],"notes":[],"messages":[],"stop_reason":"completed","series":{"labels":null,"hours":[12.0,12.0],"output_pu":[0.0,0.8],"loss_before_kw":[14.046499515968158,58.46298305187851],"loss_after_kw":[14.046499463568761,17.37276122520219],"min_voltage_before_pu":[0.9785557635886682,0.9562004309794702],"min_voltage_after_pu":[0.9785557635894677,0.9773281506813782],"max_voltage_before_pu":[1.0,1.0],"max_voltage_after_pu":[1.0,1.0]},"evaluations":180,"solve_s":0.11501944499832462,"version":"0.1.0","request":{"feeder_id":"c74e43bfdcb3951ff1d1f91b","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"light_load_scale":0.3,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"max_unbalance_pct":null,"existing_violations":"mend","tolerance_pu":0.002,"tolerance_pct":1.0,"waived":[],"scope":"all","min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"83df925db6b67c3ec84978ea","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}}}');
CREATE TABLE summaries (
	job INTEGER NOT NULL, 
	asked TEXT, 
	digest TEXT, 
	CONSTRAINT pk_summaries PRIMARY KEY (job), 
	CONSTRAINT fk_summaries_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE
);
INSERT INTO "summaries" VALUES(1,'1 PV unit','{"problem":{"units":1},"load_kw":1750.0,"plan":{"generators":[{"bus":"mill","p_kw":1321.4524547036576,"q_kvar":0.0,"s_kva":1321.4524547036576,"technology":"pv"}],"outcome":"feasible","loss_ratio":0.4333124382645006,"has_violations":false,"has_remaining_violations":false,"has_tolerated":false,"worsens_nothing":true,"is_held_back":false,"fails_at_light_load":null}}');
INSERT INTO "summaries" VALUES(2,NULL,NULL);
CREATE TABLE tasks (
	job INTEGER NOT NULL, 
	part INTEGER NOT NULL, 
	owner TEXT NOT NULL, 
	status TEXT NOT NULL, 
	attempt INTEGER NOT NULL, 
	losses INTEGER NOT NULL, 
	worker TEXT, 
	lease_until DOUBLE, 
	done DOUBLE NOT NULL, 
	step_count INTEGER NOT NULL, 
	output TEXT, 
	CONSTRAINT pk_tasks PRIMARY KEY (job, part), 
	CONSTRAINT fk_tasks_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE, 
	CONSTRAINT fk_tasks_owner FOREIGN KEY(owner) REFERENCES users (name)
);
INSERT INTO "tasks" VALUES(2,0,'ada','queued',0,0,NULL,NULL,0.0,0,NULL);
CREATE TABLE usage (
	owner TEXT NOT NULL, 
	feeders BIGINT NOT NULL, 
	profiles BIGINT NOT NULL, 
	jobs BIGINT NOT NULL, 
	inherited BIGINT NOT NULL, 
	CONSTRAINT pk_usage PRIMARY KEY (owner)
);
INSERT INTO "usage" VALUES('ada',895,587,12107,0);
CREATE TABLE users (
	name TEXT NOT NULL, 
	served_at DOUBLE NOT NULL, 
	CONSTRAINT pk_users PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('ada',1.79890197296301126484e+09);
CREATE TABLE workers (
	name TEXT NOT NULL, 
	alive_until DOUBLE NOT NULL, 
	CONSTRAINT pk_workers PRIMARY KEY (name)
);
CREATE INDEX ix_feeders_owner_deleted_number ON feeders (owner, deleted, number);
CREATE INDEX ix_jobs_feeder_id ON jobs (feeder_id);
CREATE INDEX ix_jobs_finished_at ON jobs (finished_at);
CREATE INDEX ix_jobs_owner_number ON jobs (owner, number);
CREATE INDEX ix_jobs_owner_status_number ON jobs (owner, status, number);
CREATE INDEX ix_jobs_profile_id ON jobs (profile_id);
CREATE INDEX ix_profiles_owner_deleted_number ON profiles (owner, deleted, number);
CREATE INDEX ix_tasks_status_owner_job_part ON tasks (status, owner, job, part);
CREATE UNIQUE INDEX ix_feeders_owner_idempotency_key ON feeders (owner, idempotency_key);
CREATE UNIQUE INDEX ix_profiles_owner_idempotency_key ON profiles (owner, idempotency_key);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('feeders',1);
INSERT INTO "sqlite_sequence" VALUES('profiles',1);
INSERT INTO "sqlite_sequence" VALUES('jobs',2);
COMMIT;
