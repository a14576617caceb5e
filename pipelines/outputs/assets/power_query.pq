// bedquota's tables for Power BI and Excel.
// 1. Choose Get data, Blank query, Advanced editor. Paste this, and set Folder to the folder that holds "latest".
// 2. Name the query bedquota. For each table that you want, right-click its "Table" and choose Add as new query.
// 3. Check the relationships against the list at the end, and add the measures.
let
    Folder = "C:\bedquota\published",

    // The files have decimal points and ISO dates, so they are read as en-US on every machine.
    Load = (file as text, types as list) as table =>
        let
            Path = Folder & "\" & Text.Replace(file, "/", "\"),
            Cells = Csv.Document(File.Contents(Path), [Delimiter = ",", Encoding = 65001, QuoteStyle = QuoteStyle.Csv]),
            Named = Table.PromoteHeaders(Cells, [PromoteAllScalars = true]),
            Blanked = Table.ReplaceValue(Named, "", null, Replacer.ReplaceValue, Table.ColumnNames(Named))
        in
            Table.TransformColumnTypes(Blanked, types, "en-US")
in
    [
{% for name, file, columns in tables %}
        {{ name }} = Load("{{ file }}", {
{% for column, kind in columns %}
            {"{{ column }}", {{ kind }}}{{ "," if not loop.last }}
{% endfor %}
        }){{ "," if not loop.last }}
{% endfor %}
    ]

// Relationships, each many to one. Mark dates as the date table.
{% for link in links %}
//   {{ link }}
{% endfor %}

// Measures
{% for name, formula in measures.items() %}
//   {{ name }} = {{ formula }}
{% endfor %}
