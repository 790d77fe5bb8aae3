"""The warnings about a table and how it was read."""

from ..exceptions import DataWarning, ModelWarning
from .message import Message

DATA_MESSAGES = {
    "columns_by_position": Message(
        DataWarning,
        "X has the columns {given}, but the model was fitted to {fitted}. They were matched by "
        "position. Check that they are in the same order.",
    ),
    "constant_columns": Message(
        DataWarning,
        "These columns are constant and say nothing about the classes: {constant}. You can drop "
        "them.",
    ),
    "continuous_as_items": Message(
        DataWarning,
        "These columns look continuous or like an ID: {found}. Each value was treated as a "
        "category.{remedy}{vouch}",
        parameters=("categories",),
    ),
    "counts_as_item": Message(
        DataWarning,
        "Column {name!r} was used as an item, but it looks like a column of frequencies. If it "
        "says how often each row occurs, take it out of X and pass it as sample_weight.",
    ),
    "counts_as_y": Message(
        DataWarning,
        "The second argument of fit is y, which is ignored. No row of X repeats, so y may say how "
        "often each row occurs. If it does, pass it as sample_weight=...",
    ),
    "dask_weights_by_position": Message(
        DataWarning,
        "X and sample_weight do not come from one Dask computation, so their rows are matched by "
        "position. A shuffle or a merge can change that order. Take both from one table. If you "
        "persist that table, do so before you take them from it.",
    ),
    "dates_as_levels": Message(
        DataWarning,
        "Column {name!r} holds dates or times. Each of its {n_levels} values was treated as a "
        "level of its own, so no trend over time is fitted. For a trend, turn them into numbers, "
        "such as the days since a starting date. If you want separate levels, convert them to "
        "text.",
    ),
    "design_as_items": Message(
        DataWarning,
        "These columns are named like a survey's weights, strata or clusters, but were used as "
        "items: {design}. Leave them out of X, or give LatentClassAnalysis a survey=Survey(...) "
        "that names them.{vouch}",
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
        "These columns are wholly missing and say nothing about the classes: {empty}. You can "
        "drop them.",
    ),
    "few_clusters_in_domain": Message(
        DataWarning,
        "The analysed rows lie in only {n_clusters:,} of the {n_all:,.0f} clusters. The intervals "
        "use the whole design's {df:,.0f} degrees of freedom, and so are too narrow. For more "
        "cautious intervals, drop the clusters that have no analysed row.",
    ),
    "gaps_as_answers": Message(
        DataWarning,
        "An encoder made columns of missing answers, namely {found}. The model got no column "
        "names, so it treated those columns as real answers. Its classes may therefore describe "
        "who did not answer. Leave the encoder out, or give it sparse_output=False and "
        "set_output(transform='pandas').",
    ),
    "idle_numeric_columns": Message(
        DataWarning,
        "These {role} columns are constant or wholly missing, and say nothing about the classes: "
        "{names}. You can drop them.",
    ),
    "incomplete_indicators": Message(
        DataWarning,
        "Some columns look like the dummies of one question, but not every row has exactly one of "
        "them set: {sets}. They were fitted as separate items. Dummies exclude each other, so "
        "this creates spurious classes. Pass each question as one column, without an encoder. If "
        "you must encode, keep every level and add a column for missing values, as "
        "get_dummies(dummy_na=True) does. If they really are separate items, list their values in "
        "categories.",
        parameters=("categories",),
    ),
    "index_order": Message(
        DataWarning,
        "X and {name} have the same index labels in different orders, but rows are matched by "
        "position. If the labels say which belong together, pass {name}.loc[X.index].",
    ),
    "indicators_kept_apart": Message(
        DataWarning,
        "Some columns are the dummy indicators of one question: {sets}. They were fitted as "
        "separate items, because dependent or constraints names some of them. This creates "
        "spurious classes. Name the question there, and not its columns. The summary of a fit "
        "without those parameters shows the question's name.",
        parameters=("constraints",),
    ),
    "items_out_of_order": Message(
        DataWarning,
        "The waves seem to list their items in different orders: wave 1 has {first}, and wave "
        "{number} has {other}. Items are matched by position, so list them in the same order in "
        "every wave.",
    ),
    "lone_cluster": Message(
        DataWarning,
        "{strata} a lone {unit}: {labels} in {column}. A variance cannot be estimated within such "
        "a stratum, so its total is compared with zero. That tends to overstate the standard "
        "errors. Merge such a stratum with a similar one.",
    ),
    "none_as_gap": Message(
        DataWarning,
        'The columns {doubtful} were read as indicators of missing values. If "None" is a real '
        "answer there, rename that answer, or pass the questions without an encoder.",
    ),
    "number_as_column": Message(
        DataWarning,
        "In {family!r}, {field}={column} is read as the position of a column, and stands for the "
        "column {name!r}. It is not used as a value. {constant}",
    ),
    "one_column": Message(
        DataWarning,
        "X has one column, {name!r}. If you read it from a file, check the separator.",
    ),
    "pipeline_hides_names": Message(
        DataWarning,
        "A step of the pipeline does not give the names of its output columns, so feature_names "
        "{outcome}. If that step is a FunctionTransformer, give it feature_names_out='one-to-one'.",
    ),
    "position_is_name": Message(
        DataWarning,
        "In {parameter}, an integer is a position from 0. So {integers} stands for {taken}, "
        "although X also has {integers} among its names. To say which you mean, give a mask such "
        "as X.columns.isin([...]), or make the names text with X.rename(columns=str).",
    ),
    "replicates_off_weight": Message(
        DataWarning,
        "The replicate weights do not follow the sampling weight {weight}, so the standard errors "
        "are wrong. If they are factors and not full weights, multiply each by that weight.",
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
        "{caveat} If they are sampling weights, name them in Survey(weight=...) instead.",
    ),
    "stray_values": Message(
        DataWarning,
        "Some values are rare and look out of place: {found}. Check for a second header row or a "
        "row of totals, and drop it.{vouch}",
        parameters=("categories",),
    ),
    "tick_boxes": Message(
        DataWarning,
        "These columns are constant apart from blanks, and say nothing about the classes: "
        "{ticked}. If they are tick boxes, a blank means 'not ticked' and should not count as "
        "missing. Recode them, in pandas with\n    boxes = {boxes!r}; X[boxes] = X[boxes].notna() "
        "& ~X[boxes].isin({blanks!r})",
    ),
    "unknown_categories": Message(
        DataWarning,
        "{message} They were treated as missing. Set the estimator's handle_unknown='ignore' to "
        "do so without this warning.",
    ),
    "unplaced_rows": Message(
        DataWarning,
        "The label is -1 for {rows} that could not be assigned to a class. Such rows took no part "
        "in the fit, and their covariates or group are missing or unknown to the model. Leave "
        "them out before you use the labels.",
    ),
    "unscored_rows": Message(
        DataWarning,
        "The score leaves out {rows} with a group or a level of a covariate that the model has "
        "not seen. The first is row {first}.",
    ),
    "unweighted_step": Message(
        DataWarning,
        "The {part} in the {step} was fitted without sample_weight. To pass it the weights, "
        "enable scikit-learn's metadata routing and call its set_fit_request(sample_weight=True). "
        "If it should stay unweighted, request False instead.",
    ),
    "uneven_steps": Message(
        DataWarning,
        "The steps between the times of {name!r} differ in length: the shortest is {shortest}, "
        "and the longest is {longest}. With stationary=True all steps share one transition "
        "matrix, although more people change class over a longer time. Set stationary=False, or "
        "add a row without answers for each time that is skipped.",
    ),
    "own_times": Message(
        DataWarning,
        "Each distinct value of {name!r} is treated as a wave. That makes {n_waves:,} waves, and "
        "a person has rows at only {rows_each:.1f} of them on average. If people were seen on "
        "different dates, round those to the waves that they belong to.",
    ),
    "waves_by_item": Message(
        DataWarning,
        "waves seems to hold a list for each item, since wave 1 has {given}. Pass one list for "
        "each wave instead, with the columns of that wave.",
    ),
    "waves_trade_categories": Message(
        DataWarning,
        "An item does not have the same categories at all waves: {first}, and {second}. Recode "
        "them, and check that each wave lists its items in the same order. If they are right, "
        "declare them in categories.",
        parameters=("categories",),
    ),
    "weights_as_y": Message(
        DataWarning,
        "The second argument of fit is y, which is ignored, so {name!r} was not used as weights. "
        "If it holds frequencies, pass it as sample_weight=... If it holds sampling weights, put "
        "it in X and name it in survey=Survey(weight=...).",
    ),
    "weights_not_counts": Message(
        ModelWarning,
        "{caveat} If they are sampling weights, {consequences}.",
    ),
    "weights_not_passed": Message(
        DataWarning,
        "The model was fitted to {n_rows:,} rows with sample_weight, and none was given here, so "
        "each row counts once. Pass the same weights.",
    ),
}
