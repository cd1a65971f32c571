"""BD-112L at a site: the carriers' folders and accounts, and calls from fixed lines."""
