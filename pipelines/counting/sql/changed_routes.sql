-- Where a group's patients were moved to a ward that has since opened or shut, only later stays show where they now go.
CREATE OR REPLACE TABLE routes_since AS
SELECT g, max(since) AS since FROM (SELECT stay, ward FROM spells WHERE step > 1) JOIN changed_wards USING (ward) JOIN cohort USING (stay)
JOIN (SELECT g, ward AS admitting FROM groups) USING (g) WHERE ward <> admitting GROUP BY g;

CREATE OR REPLACE VIEW routed AS
SELECT cohort.* FROM cohort LEFT JOIN routes_since USING (g) WHERE since IS NULL OR began >= since;
