"""How UCRI2 peers' words become ours."""

from dispatchd.config.section import Section


class Mapping(Section):
    classifications: dict[str, str] = {}
