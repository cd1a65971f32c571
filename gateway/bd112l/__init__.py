"""The BD-112L register of fixed lines' addresses (Regulamento do 112L, Annex II)."""
