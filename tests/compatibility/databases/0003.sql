-- This test database's key: fp_a0f4a843_8c3720bbb375355a4d2e4f9459cee8599e4f6d27005bd49f60f45f671e3cc59d
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0003');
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
INSERT INTO "api_keys" VALUES('a0f4a843','ada','3cd2ba4340f56327c86e90f50fb8991deaaa4607229cecb89875a9a704094d4a',1.79775280367900586134e+09,NULL);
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
INSERT INTO "convergence" VALUES(1,1,0,NULL,0,1,2.69212626342993310846e-01,1,60,NULL);
INSERT INTO "convergence" VALUES(1,2,0,NULL,0,2,2.6905908713755094519e-01,1,90,NULL);
INSERT INTO "convergence" VALUES(1,3,0,NULL,0,3,2.69059086938081171158e-01,1,120,NULL);
INSERT INTO "convergence" VALUES(1,4,0,NULL,0,4,2.69056226522352837093e-01,1,150,NULL);
INSERT INTO "convergence" VALUES(1,5,0,NULL,0,5,2.69056203839738550254e-01,1,180,NULL);
CREATE TABLE feeders (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	deleted BOOLEAN NOT NULL, 
	summary JSON NOT NULL, 
	document TEXT NOT NULL, 
	CONSTRAINT fk_feeders_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_feeders_id UNIQUE (id)
);
INSERT INTO "feeders" VALUES(1,'018a55a1b80817e90e74eaee','ada',1.79775280447401261327e+09,0,'{"name": "Mill Lane", "bus_count": 4, "profile_periods": 0}','{"name":"Mill Lane","description":"","base_kv":11.0,"buses":[],"sources":[{"bus":"substation","voltage_pu":1.0}],"lines":[{"id":null,"from_bus":"substation","to_bus":"village","closed":true,"open_end":"both","max_loading_pct":null,"r_ohm":1.2,"x_ohm":0.9,"b_us":0.0,"g_us":0.0,"rating_a":250.0},{"id":null,"from_bus":"village","to_bus":"mill","closed":true,"open_end":"both","max_loading_pct":null,"r_ohm":2.1,"x_ohm":1.3,"b_us":0.0,"g_us":0.0,"rating_a":null},{"id":null,"from_bus":"village","to_bus":"farm","closed":true,"open_end":"both","max_loading_pct":null,"r_ohm":3.4,"x_ohm":1.6,"b_us":0.0,"g_us":0.0,"rating_a":null}],"transformers":[],"loads":[{"bus":"village","p_kw":600.0,"q_kvar":200.0,"id":null,"profile":null},{"bus":"mill","p_kw":850.0,"q_kvar":420.0,"id":null,"profile":null},{"bus":"farm","p_kw":300.0,"q_kvar":110.0,"id":null,"profile":null}],"generators":[],"capacitors":[]}');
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
	finished_at DOUBLE, preparing TEXT, is_long BOOLEAN DEFAULT 0 NOT NULL, stored_bytes BIGINT DEFAULT '0' NOT NULL, 
	CONSTRAINT fk_jobs_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_jobs_id UNIQUE (id), 
	CONSTRAINT uq_jobs_owner_idempotency_key UNIQUE (owner, idempotency_key)
);
INSERT INTO "jobs" VALUES(1,'9cc2ecdc15cd6b014518f0ed','ada','optimize','','018a55a1b80817e90e74eaee','236bdb41c14a1b33e1f9d3ef',NULL,NULL,'succeeded',NULL,NULL,1,1,1.0,2.14366094000524753937e-01,5,1.79775280571600937847e+09,1.79775280589601254462e+09,1.79775280623501682282e+09,NULL,0,9166);
INSERT INTO "jobs" VALUES(2,'6aeb546b75d5c532981969f5','ada','optimize','','018a55a1b80817e90e74eaee','236bdb41c14a1b33e1f9d3ef',NULL,NULL,'queued',NULL,NULL,0,1,0.0,0.0,0,1.79775280683799076083e+09,NULL,NULL,NULL,0,2111);
CREATE TABLE profiles (
	number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	id TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	deleted BOOLEAN NOT NULL, 
	summary JSON NOT NULL, 
	document TEXT NOT NULL, 
	CONSTRAINT fk_profiles_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_profiles_id UNIQUE (id)
);
INSERT INTO "profiles" VALUES(1,'236bdb41c14a1b33e1f9d3ef','ada',1.7977528055389835834e+09,0,'{"name": "day", "description": "", "period_count": 2, "hours": 24.0, "series": ["load_scale", "output_pu"], "columns": []}','{"name":"day","description":"","hours":[12.0,12.0],"load_scale":[0.5,1.0],"load_q_scale":null,"irradiance_w_m2":null,"wind_speed_m_s":null,"output_pu":[0.0,0.8],"pv_output_pu":null,"wind_output_pu":null,"columns":{},"labels":null}');
CREATE TABLE requests (
	job INTEGER NOT NULL, 
	document TEXT NOT NULL, 
	CONSTRAINT pk_requests PRIMARY KEY (job), 
	CONSTRAINT fk_requests_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE
);
INSERT INTO "requests" VALUES(1,'{"feeder_id":"018a55a1b80817e90e74eaee","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"light_load_scale":0.3,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"max_unbalance_pct":null,"existing_violations":"mend","min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"236bdb41c14a1b33e1f9d3ef","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}}');
INSERT INTO "requests" VALUES(2,'{"feeder_id":"018a55a1b80817e90e74eaee","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"light_load_scale":0.3,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"max_unbalance_pct":null,"existing_violations":"mend","min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"236bdb41c14a1b33e1f9d3ef","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}}');
CREATE TABLE results (
	job INTEGER NOT NULL, 
	document TEXT NOT NULL, 
	CONSTRAINT pk_results PRIMARY KEY (job), 
	CONSTRAINT fk_results_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE
);
INSERT INTO "results" VALUES(1,'{"kind":"optimize","outcome":"feasible","objective":0.26905620268615005,"loss_ratio":0.43331243826450216,"deviation_pu":0.022671849318621873,"lower_bound":null,"gap":null,"generators":[{"bus":"mill","p_kw":1321.4524547036392,"q_kvar":0.0,"s_kva":1321.4524547036392,"phase":null}],"before":{"loss_kw":58.462983064621575,"loss_kvar":40.754014573730274,"load_kw":1750.0,"load_kvar":730.0,"source_kw":1808.4629830646215,"source_kvar":770.7540145737173,"min_voltage_pu":0.9562004309794702,"min_voltage_bus":"mill","max_voltage_pu":1.0,"max_voltage_bus":"substation","deviation_pu":0.04379956902052984,"max_loading_pct":41.27232738877989,"max_loading_branch":"substation-village","energy_loss_kwh":870.1137908141599,"period":1,"buses":[{"bus":"substation","voltage_pu":1.0,"angle_deg":0.0,"min_voltage_pu":1.0,"max_voltage_pu":1.0},{"bus":"village","voltage_pu":0.9763492212123221,"angle_deg":-0.34080968415725554,"min_voltage_pu":0.9763492212124596,"max_voltage_pu":0.9883995259264831},{"bus":"mill","voltage_pu":0.9562004309792705,"angle_deg":-0.4539163727837752,"min_voltage_pu":0.9562004309794702,"max_voltage_pu":0.9785557635886682},{"bus":"farm","voltage_pu":0.9661178563212139,"angle_deg":-0.39402147759796413,"min_voltage_pu":0.9661178563213642,"max_voltage_pu":0.9833737179695506}],"branches":[{"id":"substation-village","from_bus":"substation","to_bus":"village","p_kw":1808.4629830646325,"q_kvar":770.7540145737254,"current_a":103.18081847194973,"loading_pct":41.27232738877989,"loss_kw":38.3266126819492,"loss_kvar":28.744959511461843},{"id":"village-mill","from_bus":"village","to_bus":"mill","p_kw":867.0626874139185,"q_kvar":430.56261601814003,"current_a":52.0419357977234,"loading_pct":null,"loss_kw":17.062687413918525,"loss_kvar":10.562616018140034},{"id":"village-farm","from_bus":"village","to_bus":"farm","p_kw":303.0736829687728,"q_kvar":111.44643904412837,"current_a":17.359189714002863,"loading_pct":null,"loss_kw":3.0736829687728005,"loss_kvar":1.4464390441283683}]},"after":{"loss_kw":17.372761320348864,"loss_kvar":11.678119738128055,"load_kw":1750.0,"load_kvar":730.0,"source_kw":710.2107975574374,"source_kvar":741.6781197381013,"min_voltage_pu":0.9773281506813781,"min_voltage_bus":"farm","max_voltage_pu":1.0,"max_voltage_bus":"substation","deviation_pu":0.022671849318621873,"max_loading_pct":21.558922375696557,"max_loading_branch":"substation-village","energy_loss_kwh":377.0311282652526,"period":1,"buses":[{"bus":"substation","voltage_pu":1.0,"angle_deg":0.0,"min_voltage_pu":1.0,"max_voltage_pu":1.0},{"bus":"village","voltage_pu":0.987442148854867,"angle_deg":0.12028045277617397,"min_voltage_pu":0.9874421488558928,"max_voltage_pu":0.9883995259270408},{"bus":"mill","voltage_pu":0.986465432615884,"angle_deg":0.6799647492786532,"min_voltage_pu":0.9785557635894677,"max_voltage_pu":0.9864654326172025},{"bus":"farm","voltage_pu":0.9773281506799915,"angle_deg":0.06826994214064741,"min_voltage_pu":0.9773281506813781,"max_voltage_pu":0.9833737179701573}],"branches":[{"id":"substation-village","from_bus":"substation","to_bus":"village","p_kw":710.2107975574592,"q_kvar":741.6781197381175,"current_a":53.8973059392414,"loading_pct":21.558922375696557,"loss_kw":10.457710515029476,"loss_kvar":7.84328288627205},{"id":"village-mill","from_bus":"village","to_bus":"mill","p_kw":-203.25048789853258,"q_kvar":422.4213898208059,"current_a":24.917246734381383,"loading_pct":null,"loss_kw":3.9114758643788434,"loss_kvar":2.4213898208059277},{"id":"village-farm","from_bus":"village","to_bus":"farm","p_kw":303.00357494098125,"q_kvar":111.41344703105,"current_a":17.160073760585952,"loading_pct":null,"loss_kw":3.0035749409812524,"loss_kvar":1.4134470310499978}]},"energy_generated_kwh":12685.943565154937,"violations":[],"existing_violations":[],"remaining_violations":[],"worsens_nothing":true,"binding":[],"worst":[{"limit":"min_voltage_pu","element":"farm","phase":null,"period":1,"period_label":null,"value":0.9773281506799915,"allowed":0.95,"hours":0.0,"message":"Bus farm is at 0.9773 pu in period 1; min_voltage_pu is 0.95."},{"limit":"max_voltage_pu","element":"substation","phase":null,"period":0,"period_label":null,"value":1.0,"allowed":1.05,"hours":0.0,"message":"Bus substation is at 1.0000 pu in period 0; max_voltage_pu is 1.05."},{"limit":"max_loading_pct","element":"substation-village","phase":null,"period":1,"period_label":null,"value":21.55892237569656,"allowed":100.0,"hours":0.0,"message":"Branch substation-village carries 21.6 % of its rating in period 1; max_loading_pct is 100."}],"not_checked":["Loading of 2 unrated branches: village-mill and village-farm.","Reverse power at the source: max_reverse_kw is not set.","Voltage step when the units trip: max_voltage_step_pu is not set.","Protection settings and their coordination.","Fault level.","Unbalance between phases."],"light_load":null,"caveats":[],"notes":[],"series":{"labels":null,"hours":[12.0,12.0],"output_pu":[0.0,0.8],"loss_before_kw":[14.046499515968158,58.462983051878496],"loss_after_kw":[14.046499463568761,17.372761225202293],"min_voltage_before_pu":[0.9785557635886682,0.9562004309794702],"min_voltage_after_pu":[0.9785557635894677,0.9773281506813781],"max_voltage_before_pu":[1.0,1.0],"max_voltage_after_pu":[1.0,1.0]},"evaluations":180,"solve_s":0.17094536100057667,"version":"0.1.0","request":{"feeder_id":"018a55a1b80817e90e74eaee","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"light_load_scale":0.3,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"max_unbalance_pct":null,"existing_violations":"mend","min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"236bdb41c14a1b33e1f9d3ef","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}}}');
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
INSERT INTO "usage" VALUES('ada',895,230,11277,0);
CREATE TABLE users (
	name TEXT NOT NULL, 
	served_at DOUBLE NOT NULL, 
	CONSTRAINT pk_users PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('ada',1.79775280586298108094e+09);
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
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('feeders',1);
INSERT INTO "sqlite_sequence" VALUES('profiles',1);
INSERT INTO "sqlite_sequence" VALUES('jobs',2);
COMMIT;
