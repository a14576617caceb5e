-- Records are rows with typed dates and codes as written. They are what the store keeps.
CREATE TABLE loaded (
    source INTEGER, line BIGINT, role VARCHAR, problem VARCHAR,
    stay_id VARCHAR, patient_id VARCHAR, ward VARCHAR, patient_type VARCHAR, urgency VARCHAR,
    admitted TIMESTAMP, discharged TIMESTAMP, discharge_ward VARCHAR,
    moves STRUCT(entered TIMESTAMP, ward VARCHAR)[]
);

CREATE TABLE sources (
    source INTEGER, file VARCHAR, sha256 VARCHAR, read_with VARCHAR, role VARCHAR, date_order VARCHAR, n BIGINT
);
CREATE VIEW records AS FROM loaded;
CREATE TABLE unstored (row_id BIGINT, reason VARCHAR);
