"""A JSON Schema as lines of text."""


def keys(schema, document, opaque=None, path="", within=()):
    """Each dotted key, and each `key=choice`. A list's items are `[]`, and a name that the user chooses is `*`.

    References are looked up in `document`; their own names are private. `opaque` maps those that are listed elsewhere
    to a word that stands for them.
    """
    if not isinstance(schema, dict):
        return

    def below(part, step="", reference=None):
        return keys(part, document, opaque, (path + step).removeprefix("."), (*within, reference))

    if reference := schema.get("$ref"):
        if reference in (opaque or {}):
            yield f"{path}<{opaque[reference]}>"
        elif reference not in within:  # A schema may contain itself.
            target = document
            for name in reference.split("/")[1:]:
                target = target[name]
            yield from below(target, reference=reference)
    for choice in [schema["const"]] if "const" in schema else schema.get("enum", ()):
        yield f"{path}={choice}"
    for alternative in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from below(alternative)
    for name, part in schema.get("properties", {}).items():
        yield f"{path}.{name}".removeprefix(".")
        yield from below(part, f".{name}")
    for part in (schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()):
        yield from below(part, ".*")
    for part in (schema.get("items"), *schema.get("prefixItems", ())):
        yield from below(part, "[]")
