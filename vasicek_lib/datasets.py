"""The data that the book uses, as DataFrames. `data/README.md` gives each file's origin."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame


__all__ = [
    "coverage",
    "lending_club",
    "method_comparison",
    "moodys",
    "nyse_correlations",
    "parameters_2024",
    "printed_values",
    "sample_file",
    "sovereigns",
    "sp_defaults",
    "sp_transitions",
]


def coverage() -> DataFrame:
    """How often the library's intervals held the truth, and its VaRs were breached, in simulation.

    Every figure is simulated from the one-factor model, by the scripts in `benchmarks`.

    Returns
    -------
    DataFrame
        One row for each ``method``, ``measure``, kind of rating ``scale``, number of ``years`` and
        true ``rho``. It has the measured ``value``, its standard ``error``, and the number of
        simulated ``histories``. A 95% interval should have a value of 0.95, and the ``breach`` of
        a 99.9% VaR one of 0.001.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> list(datasets.coverage().columns)
    ['method', 'measure', 'scale', 'years', 'rho', 'value', 'error', 'histories']
    """
    return _read("coverage.csv")


def lending_club() -> DataFrame:
    """9,857 consumer loans that Lending Club made in the first quarter of 2016.

    From the R package modeldata. The grades and the loans' statuses are Lending Club's own.
    ``bad`` is a status on the day the data was taken, not a default within one year.

    Returns
    -------
    DataFrame
        One row a loan: ``funded_amount`` and ``annual_income`` in dollars, ``term_months``,
        ``interest_rate``, ``sub_grade`` from A1 (best) to G5, ``state``, ``delinquencies`` in two
        years, credit ``inquiries`` in six months, ``utilisation`` of revolving credit, and
        ``bad``, 0 or 1.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> datasets.lending_club()["bad"].agg(["size", "sum"]).to_dict()
    {'size': 9857, 'sum': 517}
    """
    return _read("lending_club_2016q1.csv")


def method_comparison() -> DataFrame:
    """How ways to estimate a low PD fared on simulated histories shaped like S&P's best grades.

    Every figure is simulated from the one-factor model, by `benchmarks/method_comparison.py`.

    Returns
    -------
    DataFrame
        One row for each ``truth``, number of ``years``, ``method`` and ``measure``, with the mean
        ``value``, its standard ``error``, and the number of simulated ``histories``. The measures
        are ``coverage``, how often the PD was at least the true one; ``breach``, how often a large
        portfolio's 99.9% VaR was exceeded in the next year; ``later breach``, the same for a much
        later year, which differs only if years are dependent; and ``capital``, as a share of
        exposure.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> list(datasets.method_comparison()["truth"].unique())
    ['As assumed', 'Higher PD', 'Dependent years', 'Higher correlation', 'Both higher', 'Lower PD']
    """
    return _read("method_comparison.csv")


def moodys() -> DataFrame:
    """Moody's annual corporate default and recovery rates, 1983 to 2017, as fractions.

    From Table 1 of Bernasconi, Locatelli and Viola (2019), *Parameter uncertainty in Vasicek
    model for credit risk*.

    Returns
    -------
    DataFrame
        Indexed by ``year``, with the default rates ``speculative`` and ``all_rated``, and the
        ``recovery`` rate, which is one minus the LGD.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> datasets.moodys().loc[2009].to_dict()
    {'speculative': 0.1211, 'all_rated': 0.0501, 'recovery': 0.367}
    """
    return _read("moodys_1983_2017.csv").set_index("year")


def nyse_correlations() -> DataFrame:
    """Correlations of daily returns between 36 New York stocks, July 1962 to December 1984.

    Computed from the NYSE(O) data, as distributed in Mojmir Vinkler's universal-portfolios.

    Returns
    -------
    DataFrame
        One row for each of the 630 pairs: the numbers ``stock`` and ``other_stock``, from 1 to
        36, and their Pearson ``correlation``.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> print(f"{datasets.nyse_correlations()['correlation'].mean():.5f}")
    0.23149
    """
    return _read("nyse_correlations.csv")


def parameters_2024() -> DataFrame:
    """The normal distributions of the barrier and the LGD in the 2024 report, as it prints them.

    Callini and Delera (2024), *Model risk on Regulatory Capital*, fit them to Moody's rates for
    1983 to 2019. The mean PD is ``Φ(barrier_mean / √(1 + barrier_variance))``.

    Returns
    -------
    DataFrame
        Indexed by ``grade``, with ``barrier_mean``, ``barrier_variance``, ``lgd_mean``,
        ``lgd_deviation`` and ``barrier_lgd_correlation``.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> datasets.parameters_2024()["barrier_mean"].to_dict()
    {'speculative': -1.7779, 'all_rated': -2.2075}
    """
    return _read("parameters_2024.csv").set_index("grade")


def printed_values() -> DataFrame:
    """The figures that the reports print, as text, so that each keeps its printed digits.

    Returns
    -------
    DataFrame
        The ``source``, the ``topic`` that recomputes the figure, ``where`` in the report it
        stands, the ``quantity``, and the ``printed`` value.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> list(datasets.printed_values().columns)
    ['source', 'topic', 'where', 'quantity', 'printed']
    """
    return _read("printed_values.csv", dtype=str)


def sample_file(*, name: str) -> Path:
    """The path of a small simulated file, to try a reader on or to copy as a template.

    Parameters
    ----------
    name
        ``"history"`` for `read_defaults`, or ``"loans"`` for `read_portfolio`.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> datasets.sample_file(name="history").read_text().splitlines()[0]
    'year,grade,obligors,defaults'
    """
    if name not in ("history", "loans"):
        raise ValueError(f'name must be "history" or "loans", but got {name!r}.')
    return book_source() / "data" / f"simulated_{name}.csv"


def sovereigns() -> DataFrame:
    """How many of 39 advanced economies had debt in default, in each year from 1960 to 2016.

    From the Bank of Canada's database of sovereign defaults, as Table 6.1 of Zoutendijk (2018)
    prints it. A country counts in every year in which it has debt in default, not only the first.

    Returns
    -------
    DataFrame
        Indexed by ``year``, with ``obligors`` and ``defaults``.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> datasets.sovereigns().loc[2013].to_dict()
    {'obligors': 39, 'defaults': 4}
    """
    by_year = _read("sovereign_defaults.csv").groupby("year").size()
    table = by_year.reindex(range(1960, 2017), fill_value=0).to_frame("defaults")
    table.insert(0, "obligors", 39)
    return table


def sp_defaults() -> DataFrame:
    """Obligors and defaults in seven grades of S&P's corporate ratings, 2000 to 2025.

    Source: ESMA CEREP (S&P corporate long-term ratings); tables transformed by Contraste. ESMA's
    own page was not seen. The counts are of ratings, not of firms. `obligors` is the cohort that
    the printed default rates imply, and AA's has unexplained breaks in 2016 and after 2021.

    Returns
    -------
    DataFrame
        One row for each ``year`` and ``grade``, with ``obligors`` and ``defaults``. The grades run
        from AAA to CCC-C. They are an ordered category, so `pivot` and `groupby` keep that order.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> table = datasets.sp_defaults().pivot(index="year", columns="grade")
    >>> table["defaults"].sum().to_dict()
    {'AAA': 0, 'AA': 2, 'A': 16, 'BBB': 53, 'BB': 153, 'B': 993, 'CCC-C': 1489}
    """
    return _read_grades("sp_defaults_2000_2025.csv", "grade")


def sp_transitions() -> DataFrame:
    """Where S&P's corporate ratings stood at the end of each year from 2000 to 2025, by grade.

    Source: ESMA CEREP (S&P corporate long-term ratings); tables transformed by Contraste. ESMA's
    own page was not seen. The counts are of ratings, not of firms, and AA's cohort has unexplained
    breaks in 2016 and after 2021. A defaulted rating is often withdrawn, so ``D`` understates
    defaults: take those from `sp_defaults`.

    Returns
    -------
    DataFrame
        One row for each ``year`` and each grade that ratings moved ``from``, an ordered category.
        ``cohort`` counts the ratings at the start of the year. The other columns add up to it, and
        say where they ended: in ``AAA`` to ``CCC-C``, in default (``D``), or ``withdrawn``.

    Examples
    --------
    >>> from vasicek_lib import datasets
    >>> moves = datasets.sp_transitions().groupby("from", observed=True).sum()
    >>> moves.loc["AAA", ["cohort", "AAA", "AA", "D", "withdrawn"]].to_dict()
    {'cohort': 1950, 'AAA': 1559, 'AA': 313, 'D': 0, 'withdrawn': 55}
    """
    return _read_grades("sp_transitions_2000_2025.csv", "from")


def book_source() -> Path:
    """The folder that holds `_config.yml`, `chapters` and `data`, in a checkout or a wheel."""
    beside_package = Path(__file__).resolve().parents[1]
    installed = beside_package / "vasicek_book_source"
    return installed if installed.is_dir() else beside_package


def _read(name: str, dtype: type | None = None) -> DataFrame:
    """A CSV file from the book's `data` folder."""
    import pandas  # Here, so that the numerical code runs on NumPy and SciPy alone.

    return pandas.read_csv(book_source() / "data" / name, dtype=dtype)


def _read_grades(name: str, column: str) -> DataFrame:
    """A CSV file whose `column` of grades becomes a category, ordered as the file has them."""
    import pandas

    table = _read(name)
    table[column] = pandas.Categorical(table[column], table[column].unique(), ordered=True)
    return table
