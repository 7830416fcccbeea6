-- This test database's key: fp_b125ecfb_3a9652958a873bb47d011be19966f6dbd43b539711712d13f5da9c80fac49502
BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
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
INSERT INTO "api_keys" VALUES('b125ecfb','ada','fc2c559791bc19d5b30e60ca215f9d803e8c454a18bf7e08869e253666c6f8f5',1.79773563982400441164e+09,NULL);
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
INSERT INTO "feeders" VALUES(1,'4416a48fa804d9262e64cdfe','ada',1.79773564005200576785e+09,0,'{"name": "Mill Lane", "bus_count": 4}','{"name":"Mill Lane","description":"","base_kv":11.0,"buses":[],"sources":[{"bus":"substation","voltage_pu":1.0}],"lines":[{"id":null,"from_bus":"substation","to_bus":"village","closed":true,"open_end":"both","r_ohm":1.2,"x_ohm":0.9,"b_us":0.0,"g_us":0.0,"rating_a":250.0},{"id":null,"from_bus":"village","to_bus":"mill","closed":true,"open_end":"both","r_ohm":2.1,"x_ohm":1.3,"b_us":0.0,"g_us":0.0,"rating_a":null},{"id":null,"from_bus":"village","to_bus":"farm","closed":true,"open_end":"both","r_ohm":3.4,"x_ohm":1.6,"b_us":0.0,"g_us":0.0,"rating_a":null}],"transformers":[],"loads":[{"bus":"village","p_kw":600.0,"q_kvar":200.0,"id":null,"profile":null},{"bus":"mill","p_kw":850.0,"q_kvar":420.0,"id":null,"profile":null},{"bus":"farm","p_kw":300.0,"q_kvar":110.0,"id":null,"profile":null}],"generators":[],"capacitors":[]}');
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
	finished_at DOUBLE, 
	CONSTRAINT fk_jobs_owner FOREIGN KEY(owner) REFERENCES users (name), 
	CONSTRAINT uq_jobs_id UNIQUE (id), 
	CONSTRAINT uq_jobs_owner_idempotency_key UNIQUE (owner, idempotency_key)
);
INSERT INTO "jobs" VALUES(1,'3268ea080c829c94ed1361eb','ada','optimize','','4416a48fa804d9262e64cdfe','0f7b9732c0c82630ba56d916',NULL,NULL,'succeeded',NULL,NULL,1,1,1.0,0.0,5,1.79773564024798130993e+09,1.7977356407749950886e+09,1.79773564083800029759e+09);
INSERT INTO "jobs" VALUES(2,'b6e1c206a9afe159abc71f93','ada','optimize','','4416a48fa804d9262e64cdfe','0f7b9732c0c82630ba56d916',NULL,NULL,'queued',NULL,NULL,0,1,0.0,0.0,0,1.79773564100701951982e+09,NULL,NULL);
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
INSERT INTO "profiles" VALUES(1,'0f7b9732c0c82630ba56d916','ada',1797735640.15802,0,'{"name": "day", "period_count": 2, "hours": 24.0, "series": ["load_scale", "output_pu"], "columns": []}','{"name":"day","hours":[12.0,12.0],"load_scale":[0.5,1.0],"irradiance_w_m2":null,"wind_speed_m_s":null,"output_pu":[0.0,0.8],"columns":{},"labels":null}');
CREATE TABLE requests (
	job INTEGER NOT NULL, 
	document TEXT NOT NULL, 
	CONSTRAINT pk_requests PRIMARY KEY (job), 
	CONSTRAINT fk_requests_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE
);
INSERT INTO "requests" VALUES(1,'{"feeder_id":"4416a48fa804d9262e64cdfe","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"0f7b9732c0c82630ba56d916","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}}');
INSERT INTO "requests" VALUES(2,'{"feeder_id":"4416a48fa804d9262e64cdfe","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"0f7b9732c0c82630ba56d916","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}}');
CREATE TABLE results (
	job INTEGER NOT NULL, 
	document TEXT NOT NULL, 
	CONSTRAINT pk_results PRIMARY KEY (job), 
	CONSTRAINT fk_results_job FOREIGN KEY(job) REFERENCES jobs (number) ON DELETE CASCADE
);
INSERT INTO "results" VALUES(1,'{"kind":"optimize","outcome":"feasible","objective":0.26905620268615005,"loss_ratio":0.43331243826450216,"deviation_pu":0.022671849318621873,"lower_bound":null,"gap":null,"generators":[{"bus":"mill","p_kw":1321.4524547036392,"q_kvar":0.0,"s_kva":1321.4524547036392}],"before":{"loss_kw":58.462983064621575,"loss_kvar":40.754014573717306,"load_kw":1750.0,"load_kvar":730.0,"source_kw":1808.4629830646215,"source_kvar":770.7540145737173,"min_voltage_pu":0.9562004309794702,"min_voltage_bus":"mill","max_voltage_pu":1.0,"max_voltage_bus":"substation","deviation_pu":0.04379956902052984,"max_loading_pct":41.272327388779615,"max_loading_branch":"substation-village","energy_loss_kwh":870.1137908141599,"period":1,"buses":[{"bus":"substation","voltage_pu":1.0,"angle_deg":0.0,"min_voltage_pu":1.0,"max_voltage_pu":1.0},{"bus":"village","voltage_pu":0.9763492212124596,"angle_deg":-0.34080968415716184,"min_voltage_pu":0.9763492212124596,"max_voltage_pu":0.9883995259264831},{"bus":"mill","voltage_pu":0.9562004309794702,"angle_deg":-0.4539163727836353,"min_voltage_pu":0.9562004309794702,"max_voltage_pu":0.9785557635886682},{"bus":"farm","voltage_pu":0.9661178563213642,"angle_deg":-0.39402147759785405,"min_voltage_pu":0.9661178563213642,"max_voltage_pu":0.9833737179695506}],"branches":[{"id":"substation-village","from_bus":"substation","to_bus":"village","p_kw":1808.4629830646215,"q_kvar":770.7540145737173,"current_a":103.18081847194904,"loading_pct":41.272327388779615,"loss_kw":38.326612681938286,"loss_kvar":28.74495951145377},{"id":"village-mill","from_bus":"village","to_bus":"mill","p_kw":867.0626874139114,"q_kvar":430.5626160181356,"current_a":52.041935797715624,"loading_pct":null,"loss_kw":17.062687413911362,"loss_kvar":10.5626160181356},{"id":"village-farm","from_bus":"village","to_bus":"farm","p_kw":303.07368296877183,"q_kvar":111.44643904412791,"current_a":17.35918971400036,"loading_pct":null,"loss_kw":3.073682968771834,"loss_kvar":1.4464390441279136}]},"after":{"loss_kw":17.372761320348864,"loss_kvar":11.678119738101277,"load_kw":1750.0,"load_kvar":730.0,"source_kw":710.2107975574374,"source_kvar":741.6781197381013,"min_voltage_pu":0.9773281506813781,"min_voltage_bus":"farm","max_voltage_pu":1.0,"max_voltage_bus":"substation","deviation_pu":0.022671849318621873,"max_loading_pct":21.558922375696,"max_loading_branch":"substation-village","energy_loss_kwh":377.0311282652526,"period":1,"buses":[{"bus":"substation","voltage_pu":1.0,"angle_deg":0.0,"min_voltage_pu":1.0,"max_voltage_pu":1.0},{"bus":"village","voltage_pu":0.9874421488558928,"angle_deg":0.12028045277592722,"min_voltage_pu":0.9874421488558928,"max_voltage_pu":0.9883995259270408},{"bus":"mill","voltage_pu":0.9864654326172025,"angle_deg":0.6799647492769121,"min_voltage_pu":0.9785557635894677,"max_voltage_pu":0.9864654326172025},{"bus":"farm","voltage_pu":0.9773281506813781,"angle_deg":0.06826994214054673,"min_voltage_pu":0.9773281506813781,"max_voltage_pu":0.9833737179701573}],"branches":[{"id":"substation-village","from_bus":"substation","to_bus":"village","p_kw":710.2107975574374,"q_kvar":741.6781197381013,"current_a":53.89730593924,"loading_pct":21.558922375696,"loss_kw":10.457710515007761,"loss_kvar":7.843282886255793},{"id":"village-mill","from_bus":"village","to_bus":"mill","p_kw":-203.25048789854307,"q_kvar":422.4213898207995,"current_a":24.91724673435543,"loading_pct":null,"loss_kw":3.9114758643683842,"loss_kvar":2.4213898207995044},{"id":"village-farm","from_bus":"village","to_bus":"farm","p_kw":303.0035749409727,"q_kvar":111.41344703104599,"current_a":17.160073760567627,"loading_pct":null,"loss_kw":3.003574940972726,"loss_kvar":1.4134470310459903}]},"energy_generated_kwh":12685.943565154937,"violations":[],"existing_violations":[],"binding":[],"worst":[{"limit":"min_voltage_pu","element":"farm","period":1,"period_label":null,"value":0.9773281506813781,"allowed":0.95,"message":"Bus farm is at 0.9773 pu in period 1; min_voltage_pu is 0.95."},{"limit":"max_voltage_pu","element":"substation","period":0,"period_label":null,"value":1.0,"allowed":1.05,"message":"Bus substation is at 1.0000 pu in period 0; max_voltage_pu is 1.05."},{"limit":"max_loading_pct","element":"substation-village","period":1,"period_label":null,"value":21.55892237465654,"allowed":100.0,"message":"Branch substation-village carries 21.6 % of its rating in period 1; max_loading_pct is 100."}],"not_checked":["Loading of 2 unrated branches: village-mill and village-farm.","Reverse power at the source: max_reverse_kw is not set.","Voltage step when the units trip: max_voltage_step_pu is not set.","Protection settings and their coordination.","Fault level.","Unbalance between phases."],"notes":[],"series":{"labels":null,"hours":[12.0,12.0],"output_pu":[0.0,0.8],"loss_before_kw":[14.046499515968158,58.462983051878496],"loss_after_kw":[14.046499463568761,17.372761225202293],"min_voltage_before_pu":[0.9785557635886682,0.9562004309794702],"min_voltage_after_pu":[0.9785557635894677,0.9773281506813781],"max_voltage_before_pu":[1.0,1.0],"max_voltage_after_pu":[1.0,1.0]},"evaluations":180,"solve_s":0.008000396999705117,"request":{"feeder_id":"4416a48fa804d9262e64cdfe","problem":{"technology":"pv","units":1,"sites":"all","loss_weight":0.6,"load_scale":1.0,"power_factor":1.0,"absorb_kvar":false,"limits":{"min_voltage_pu":0.95,"max_voltage_pu":1.05,"max_loading_pct":100.0,"max_reverse_kw":null,"max_voltage_step_pu":null,"min_kw":0.0,"max_kw":null,"max_kw_by_bus":{},"step_kw":null,"excluded_buses":[],"max_penetration":0.75,"min_total_kw":0.0,"max_total_kw":null,"min_total_kvar":0.0,"max_total_kvar":null},"periods":null,"profile_id":"0f7b9732c0c82630ba56d916","load_profiles":{},"generator_profiles":{},"output_curve":{"rated_irradiance_w_m2":1000.0,"cut_in_m_s":3.0,"rated_m_s":12.0,"cut_out_m_s":25.0}},"name":"","kind":"optimize","algorithm":{"name":"malo","seed":1,"population":30,"iterations":5,"max_evaluations":null,"shrink":[{"after":0.1,"exponent":2.0},{"after":0.5,"exponent":3.0},{"after":0.75,"exponent":4.0},{"after":0.9,"exponent":5.0},{"after":0.95,"exponent":6.0}],"max_walk_steps":1000,"levy_alpha":0.01,"levy_lambda":1.5,"levy_sigma":null}},"version":"0.1.0"}');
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
CREATE TABLE users (
	name TEXT NOT NULL, 
	served_at DOUBLE NOT NULL, 
	CONSTRAINT pk_users PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('ada',1.79773564074401569364e+09);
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
