-- Format 1. Ids are keyed hashes; codes are as written, so that later settings apply to earlier files.
CREATE TABLE store.meta (format INTEGER NOT NULL, key_check VARCHAR NOT NULL);
CREATE TABLE store.sources (
    source INTEGER NOT NULL, file VARCHAR NOT NULL, sha256 VARCHAR NOT NULL, read_with VARCHAR NOT NULL,
    role VARCHAR NOT NULL, date_order VARCHAR, n BIGINT NOT NULL
);
CREATE TABLE store.records (
    source INTEGER NOT NULL, line BIGINT NOT NULL, role VARCHAR NOT NULL, problem VARCHAR,
    stay_id VARCHAR NOT NULL, patient_id VARCHAR, ward VARCHAR, patient_type VARCHAR, urgency VARCHAR,
    admitted TIMESTAMP, discharged TIMESTAMP, discharge_ward VARCHAR,
    moves STRUCT(entered TIMESTAMP, ward VARCHAR)[]
);
