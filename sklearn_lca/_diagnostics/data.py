"""The warnings about a table and how it was read."""

from ..exceptions import DataWarning, ModelWarning
from .message import Message

DATA_MESSAGES = {
    "columns_by_position": Message(
        DataWarning,
        "X has the columns {given}, but the model was fitted to {fitted}. They were matched by "
        "position.",
    ),
    "constant_columns": Message(
        DataWarning,
        "These columns are constant and say nothing about the classes: {constant}.",
    ),
    "continuous_as_items": Message(
        DataWarning,
        "These columns look continuous or like an ID: {found}. Each value was treated as a "
        "category.{remedy}{vouch}",
        parameters=("categories",),
    ),
    "counts_as_item": Message(
        DataWarning,
        "Column {name!r} was used as an item. If it counts its rows, take it out of X and pass it "
        "as sample_weight.",
    ),
    "counts_as_y": Message(
        DataWarning,
        "The second argument of fit is y, which is ignored, and no row of X repeats. If it holds "
        "the rows' counts, pass it as sample_weight=...",
    ),
    "dask_weights_by_position": Message(
        DataWarning,
        "X and sample_weight do not come from one Dask computation, so their rows are matched by "
        "position, which a shuffle or a merge does not keep. Take both from one table; if you "
        "persist it, do so before you take them.",
    ),
    "dates_as_levels": Message(
        DataWarning,
        "Column {name!r} holds dates or times, and each of its {n_levels} values was taken as a "
        "level of its own, so there is no trend. Turn them into numbers, such as the days since a "
        "starting date. If levels are meant, make them text.",
    ),
    "design_as_items": Message(
        DataWarning,
        "These columns are named like a survey's design, but were used as answers: {design}. "
        "Leave them out of X, or give LatentClassAnalysis a survey=Survey(...) that names "
        "them.{vouch}",
        parameters=("categories",),
    ),
    "doubtful_values": Message(
        DataWarning,
        "Some doubtful values{hint} were kept as answers: {found}. If they mean a missing answer, "
        "pass them in missing_values{recode}.{vouch}{line}",
        parameters=("categories", "missing_values"),
    ),
    "empty_columns": Message(
        DataWarning,
        "These columns are wholly missing and say nothing about the classes: {empty}.",
    ),
    "few_clusters_in_domain": Message(
        DataWarning,
        "The rows that count lie in only {n_clusters:,} of the {n_all:,.0f} clusters, so "
        "intervals on the design's {df:,.0f} degrees of freedom are too narrow. For cautious "
        "ones, drop the clusters that have no such row.",
    ),
    "gaps_as_answers": Message(
        DataWarning,
        "An encoder made columns of missing answers, namely {found}. The model got no names, so "
        "it took those for real answers, and its classes may describe who did not answer. Leave "
        "the encoder out, or give it sparse_output=False and set_output(transform='pandas').",
    ),
    "idle_numeric_columns": Message(
        DataWarning,
        "These {role} columns are constant or wholly missing, and say nothing about the classes: "
        "{names}.",
    ),
    "incomplete_indicators": Message(
        DataWarning,
        "Some columns look like the dummies of one question, but not every row has exactly one of "
        "them set: {sets}. They were fitted as separate items, and since they exclude each other, "
        "that invents classes. Give the questions without an encoder; or drop no level and give "
        "gaps a column, as get_dummies(dummy_na=True) does. If they are separate items, list "
        "their values in categories.",
        parameters=("categories",),
    ),
    "index_order": Message(
        DataWarning,
        "X and {name} have the same index labels in different orders, but rows are matched by "
        "position. If the labels say which belong together, pass {name}.loc[X.index].",
    ),
    "indicators_kept_apart": Message(
        DataWarning,
        "Some columns are the indicators of one question: {sets}. They were fitted as separate "
        "items, because dependent or constraints names some of them, and that invents classes. "
        "Name the question there, as the summary of a plain fit does.",
        parameters=("constraints",),
    ),
    "items_out_of_order": Message(
        DataWarning,
        "The waves seem to list their items in different orders: wave 1 has {first}, and wave "
        "{number} has {other}. Items are matched by their place.",
    ),
    "lone_cluster": Message(
        DataWarning,
        "{strata} a lone {unit}: {labels} in {column}. Its total is taken about zero, which tends "
        "to overstate the errors. Merge such a stratum with a similar one.",
    ),
    "none_as_gap": Message(
        DataWarning,
        'The columns {doubtful} were read as marking gaps. If "None" is an answer there, give '
        "it another name, or give the questions without an encoder.",
    ),
    "number_as_column": Message(
        DataWarning,
        "In {family!r}, {field}={column} is a position, and stands for the column {name!r}. It "
        "is not a number of its own. {constant}",
    ),
    "one_column": Message(
        DataWarning,
        "X has one column, {name!r}. Check the file's separator.",
    ),
    "pipeline_hides_names": Message(
        DataWarning,
        "A step of the pipeline does not say what becomes of its columns, so feature_names "
        "{outcome}. A FunctionTransformer does so with feature_names_out='one-to-one'.",
    ),
    "position_is_name": Message(
        DataWarning,
        "In {parameter}, an integer is a position from 0. So {integers} stands for {taken}, "
        "although X also has {integers} among its names. To say which you mean, give a mask such "
        "as X.columns.isin([...]), or make the names text with X.rename(columns=str).",
    ),
    "replicates_off_weight": Message(
        DataWarning,
        "The replicate weights do not follow {weight}, so the errors are wrong. If they are "
        "factors, multiply each by that weight.",
    ),
    "respelt_answers": Message(
        DataWarning,
        "Some answers are written differently from wave to wave, and were read as one: {respelt}. "
        "If they are different answers, list both in categories.",
        parameters=("categories",),
    ),
    "rows_without_answers": Message(
        DataWarning,
        "X has {rows} without any answer (at {where}, counting from 0). Such a row is labelled "
        "{basis}, so leave it out before you use the labels.",
    ),
    "sampling_weights_beside_survey": Message(
        DataWarning,
        "{caveat} Name those in Survey(weight=...) instead.",
    ),
    "stray_values": Message(
        DataWarning,
        "Some values are rare and look out of place: {found}. Drop any second header row or row "
        "of totals.{vouch}",
        parameters=("categories",),
    ),
    "tick_boxes": Message(
        DataWarning,
        "These columns are constant apart from blanks, and say nothing about the classes: "
        "{ticked}. If they are tick boxes, a blank means not ticked and is no missing answer. "
        "Recode them, in pandas with\n    boxes = {boxes!r}; X[boxes] = X[boxes].notna() & "
        "~X[boxes].isin({blanks!r})",
    ),
    "unknown_categories": Message(
        DataWarning,
        "{message} They were treated as missing; the estimator's handle_unknown='ignore' does so "
        "in silence.",
    ),
    "unplaced_rows": Message(
        DataWarning,
        "The label is -1 for {rows} that took no part in the fit, and whose covariates or group "
        "are missing or unknown to the model.",
    ),
    "unscored_rows": Message(
        DataWarning,
        "The score leaves out {rows} with a group or a level of a covariate that the model has "
        "not seen. The first is row {first}.",
    ),
    "unweighted_step": Message(
        DataWarning,
        "The {part} in the {step} was fitted without sample_weight. Enable scikit-learn's "
        "metadata routing, and call its set_fit_request(sample_weight=True), or False if that is "
        "meant.",
    ),
    "uneven_steps": Message(
        DataWarning,
        "The steps between the times of {name!r} differ in length: the shortest is {shortest}, and "
        "the longest is {longest}. With stationary=True they share one matrix of transitions, "
        "although more people move in a longer step. Set stationary=False, or add a row without "
        "answers for each time that is skipped.",
    ),
    "own_times": Message(
        DataWarning,
        "Each distinct value of {name!r} is a wave. That makes {n_waves:,} waves, and a person has "
        "rows at only {rows_each:.1f} of them on average. If people have their own times, round "
        "those to the waves that they belong to.",
    ),
    "waves_by_item": Message(
        DataWarning,
        "waves seems to hold a list for each item, since wave 1 has {given}. It needs a list for "
        "each wave, of that wave's items.",
    ),
    "waves_trade_categories": Message(
        DataWarning,
        "The waves of an item do not have the same categories: {first}, and {second}. Recode "
        "them, and check that each wave lists its items in the same order. If they are right, "
        "declare them in categories.",
        parameters=("categories",),
    ),
    "weights_as_y": Message(
        DataWarning,
        "The second argument of fit is y, which is ignored, so {name!r} weighs nothing. Pass "
        "counts as sample_weight=..., or put sampling weights in X and name them in "
        "survey=Survey(weight=...).",
    ),
    "weights_not_counts": Message(
        ModelWarning,
        "{caveat} If that is what they are, {consequences}.",
    ),
    "weights_not_passed": Message(
        DataWarning,
        "The model was fitted to {n_rows:,} rows with sample_weight, and none was given here, so "
        "each row counts once. Pass the same weights.",
    ),
}
