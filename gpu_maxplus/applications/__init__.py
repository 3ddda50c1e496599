"""What users model with the core. Each has a package with its builder, its headings, its reports and its pictures.

Builders, graphs and headings need only the model, and the readers in files/ use them. Reports and pictures run members
again, so they lie above ensemble/.
"""
