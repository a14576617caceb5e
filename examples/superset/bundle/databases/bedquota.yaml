database_name: bedquota
# Give your own server and a user that can only read. Superset asks for the password on import.
sqlalchemy_uri: postgresql://planner:XXXXXXXXXX@127.0.0.1:5432/postgres
expose_in_sqllab: false
extra: {}
uuid: 1ef404e4-549f-5ff4-947e-6eb126e9fb25
version: 1.0.0
