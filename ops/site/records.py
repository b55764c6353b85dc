"""Reading a site's observed records, to say what is doubtful in them before an audit needs them."""

import numpy as np

from connectors.units import Quantity
from ops.site.load import Site
from ops.site.mistakes import Mistakes, place
from ops.site.tables import load_series, record_findings


def record_warnings(site: Site) -> list[str]:
    """Records that cannot be read are raised together, as one UserError."""
    mistakes, warnings = Mistakes(site.path), []
    sources = [
        *((("reservoirs", name, "observed_level"), each.observed_level) for name, each in site.file.reservoirs.items()),
        *((("plants", name, "observed_energy"), each.observed_energy) for name, each in site.file.plants.items()),
    ]
    for where, source in sources:
        if source is None:
            continue
        with mistakes.at(*where):
            levels = where[0] == "reservoirs"
            record = load_series(source, site.folder, Quantity.LENGTH if levels else Quantity.ENERGY, site.timezone)
            warnings += [*record.warnings, *(f"{place(*where)}: {each.message}" for each in record_findings(record))]
            if levels:
                site.system.reservoirs[where[1]].geometry.require(
                    float(np.nanmedian(record.values)), "its median level"
                )
    if mistakes.found:
        raise mistakes.error()
    return warnings
