"""Running, storing and summarising ensembles: description → batches → back end → sink."""
