"""The figures printed in Bekker and Koeleman (2011)."""

PRINTED = {
    # Standard deviation of the load, and the percentage refused.
    "table_1": {
        "Det / Det": [0, 0.00],
        "Det / Exp": [3.42, 2.51],
        "Det / H2": [3.93, 3.63],
        "Det + Poisson / Det": [3.42, 2.51],
        "Det + Poisson / Exp": [4.19, 4.24],
        "Det + Poisson / H2": [4.41, 4.75],
        "Poisson / Det": [4.84, 5.80],
        "Poisson / Exp": [4.84, 5.80],
        "Poisson / H2": [4.84, 5.80],
    },
    # Simulated standard deviation on the second ward, for its Det, Exp and H2 stays.
    "table_2": {
        "1 / Exp": [2.40, 3.74, 4.18],
        "1 / H2": [2.33, 3.75, 4.16],
        "3 / Exp": [3.62, 4.11, 4.38],
        "3 / H2": [3.31, 4.04, 4.35],
        "5 / Exp": [4.01, 4.27, 4.61],
        "5 / H2": [3.76, 4.16, 4.47],
        "3 / Det": [0, 3.42, 3.93],
    },
    # Standard deviation approximated and simulated, then the percentage refused likewise.
    "table_3": {
        "Det / Det": [3.60, 3.21, 2.89, 2.44],
        "Det / Exp": [3.91, 3.80, 3.58, 3.36],
        "Det / H2": [4.31, 4.26, 4.52, 4.10],
        "Det + Poisson / Det": [5.00, 4.66, 6.18, 6.09],
        "Det + Poisson / Exp": [4.61, 4.54, 5.24, 5.22],
        "Det + Poisson / H2": [4.76, 4.63, 5.61, 5.52],
        "Poisson / Det": [6.03, 5.76, 8.76, 9.6],
        "Poisson / Exp": [5.20, 5.11, 6.67, 6.75],
        "Poisson / H2": [5.15, 5.05, 6.57, 6.71],
    },
    # Admissions from Monday to Friday, by the beds closed at the weekend.
    "table_4": {
        "0": {"short": [5.2, 3.6, 1.2, 0, 0], "long": [0, 0, 2.2, 3.0, 4.7]},
        "2": {"short": [6.2, 3.8, 0, 0, 0], "long": [0, 0.1, 3.6, 3.0, 3.3]},
        "4": {"short": [4.0, 3.2, 0.5, 1.0, 1.1], "long": [3.3, 0.3, 2.9, 2.1, 1.4]},
    },
}
