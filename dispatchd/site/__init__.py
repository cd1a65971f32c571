"""A site: one folder with a control room's configuration, certificates and database."""
