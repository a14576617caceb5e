"""Small aids to writing and running SQL in DuckDB."""

from importlib.resources import files

from pipelines.runtime.duck import Connection


def literal(text: object) -> str:
    """Text as an SQL string, for the places where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def script(package: str, name: str) -> str:
    """The text of a package's `sql/<name>.sql`."""
    return files(package).joinpath("sql", f"{name}.sql").read_text(encoding="utf-8")


def set_variables(db: Connection, **values: object) -> None:
    for name, value in values.items():
        db.execute(f"SET VARIABLE {name} = ?", [value])


def one_row(db: Connection, query: str, *parameters: object) -> tuple:
    return db.execute(query, parameters).fetchall()[0]
