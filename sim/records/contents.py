"""What the files of a run's and a study's folder hold. The logs are in columns.py, and the measures in measures.py."""

RUN_FILES = {
    "summary.json": "The run's measures, by name.",
    "scenario.toml": "The scenario, with every default filled in. Running it repeats the run, if its input files are "
    "still there.",
    "manifest.json": "What the run was made from, with its notes and warnings.",
    "map.npz": "The prepared map.",
    "given-trips.parquet": "Only if Python passed `trips=`: that DataFrame, with all its columns.",
    "given-drivers.parquet": "Only if Python passed `drivers=`: that DataFrame, with all its columns.",
    "audit.json": "Only after `cloakride audit`: each attack's scores.",
    "report.html": "Only after `cloakride report`: the report.",
    "export/": "Only after `cloakride analyze` with `--csv` or `--geojson`: the exported tables and layers.",
}
STUDY_FILES = {
    "study.json": "The index: the varied keys, and each run's folder, settings, fingerprint and error.",
    "results.csv": "A row for each run: the varied keys, `policy`, `seed`, `status` (`ok`, `failed` or `unfinished`), "
    "the measures, the name of its folder as `run`, and any `error`.",
    "superseded/": "Earlier runs whose inputs have changed, or that are damaged. They are never reused or deleted.",
    "report.html": "After `compare` or `report`: the report.",
    "export/": "After `analyze` with `--csv` or `--geojson`: the exported tables and layers.",
    "solution.csv": "After `solve`: each policy's answer with its interval, as in `Study.solution`.",
    "solution_differences.csv": "After `solve`: the differences between those answers, paired by seed.",
    "solution.png": "After the command `solve`: the measure against the key, and the answers.",
    "tradeoff.csv": "After `tradeoff`: the attacker's error and the extra time, for each scheme and size.",
    "tradeoff.png": "After `tradeoff`: the picture of that table.",
    "lying.csv": "After `lying` on a scenario: what liars gain and others lose, as from `analysis.lying`.",
}
MANIFEST_FIELDS = {
    "format_version": "The version of the folder's format.",
    "simulated_in_format": "Only in an older run that was settled again: the format in which it was simulated.",
    "settled_from": "Only in a run that was settled again: the fingerprint of the run whose rides it keeps.",
    "versions": "The versions of cloakride, Python and the main libraries.",
    "commit": "The git commit of the cloakride that made the run, or null where that is not known.",
    "differs_from_commit": "Whether cloakride's code had been changed since that commit. Null if there is none.",
    "inputs": "A hash of the prepared map, of each input file and of each of your own functions.",
    "fingerprint": "A hash of settings, inputs and code. A study keeps a finished run only if this is unchanged.",
    "oracle": "Whether the policy saw true positions.",
    "shows_stops": "Whether cars were on offer while under way, as with shared rides or a lookahead.",
    "policy_read_money": "Whether the policy read earnings or discounts. If so, the run cannot be settled again.",
    "tables": "The names of the run's logs.",
    "map": "Where the map came from, and what was cut from it.",
    "trip_format": "The layout in which the trip file was read, or `generated`.",
    "rows": "How many trips were read or generated.",
    "left_out": "How many of them were left out, for each reason.",
    "median_snap_m": "The median distance by which a trip's end was moved to reach a node.",
    "replayed_cloaks": "How many requests took their cloak's centre from the trip file.",
    "replayed_areas": "How many took their cloak's area from it.",
    "places": "Whether the trips' ends are `exact`, the `centres` of areas, or `drawn` within zones.",
    "unused_columns": "The columns of each input file that were not read.",
    "notes": "Sentences on how the input was understood.",
    "warnings": "Sentences on where the results may not mean what you think.",
    "file_bytes": "The size of each file, by which a study tells that the folder is whole.",
}
# audit.json has these for each attack, beside `measures.OF_AN_ATTACK`.
AUDIT_FIELDS = {
    "requests": "How many requests were attacked. Runs on the same demand and seed are attacked on the same ones.",
    "prior": "What the attacker believed at first: `uniform` or `demand`.",
    "attacker_version": "It rises when the attacks learn more. A report never shows the scores of an earlier, weaker "
    "attacker, and audits again.",
}
