"""Running ensembles: description → tasks → back end → sink."""
