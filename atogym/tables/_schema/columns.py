"""The columns of each table, with the headers that exports give them.

A text lists headers of one rank, without spaces or punctuation. An earlier text outranks a later one, and a column's
own name comes before all unless it is listed. Two headers of one rank are a question for the user.
"""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Field:
    """A column that is read."""

    ranks: tuple[str, ...] = ()
    fallback: str = ""  # Headers that often mean something else, and so serve only where no other does.
    required: bool = False
    holds_names: bool = False  # A code and a name may stand side by side, so several columns are no conflict.
    is_combined: bool = False  # Every column that may be it is read.
    doubt: str = ""  # What a warning says of a fallback that is read.

    @property
    def takes_several(self) -> bool:
        return self.holds_names or self.is_combined


def _identifiers(nouns: str) -> str:
    """Each noun alone, then with the endings of a code, of a name, and of a database's row number."""
    endings = ("", "code", "number", "no", "nr", "num", "sku", "ipn", "internalreference", "defaultcode", "name", "id")
    return " ".join(noun + ending for ending in endings for noun in nouns.split())


def _names(*ranks: str, required: bool = True) -> Field:
    return Field(tuple(" ".join(ranks).split()), required=required, holds_names=True)


ANY_ITEM = _identifiers("item part product material article producttmpl productvariant") + " sku stockcode products"
_OWN_CODE = "code internalreference defaultcode ipn no number"
_OWN_NAME = "displayname fullname id externalid description"
_PARENT = _identifiers(
    "parent assembly parentitem parentpart parentproduct productassembly assemblyitem finishedgood finishedproduct "
    "finisheditem itemtomanufacture bomitem"
)
_CHILD = _identifiers("component child componentitem childitem childpart subpart rawmaterial ingredient")
_SUPPLIER = "supplier suppliername vendor vendorname defaultsupplier suppliercode vendorcode supplierid vendorid"

# Lead times under these headers are in days in the systems that write them.
TIME_TO_MAKE = "manufacturingleadtime manufleadtime producedelay daystomanufacture"
LEAD_TIME_IN_DAYS = (
    f"deliveryleadtime vendorsdeliveryleadtime selleridsdelay planneddeliverytime planneddelivtime {TIME_TO_MAKE}"
)
# Odoo's times of an operation, which are in minutes.
TIME_IN_MINUTES = ("manualduration", "timecyclemanual")

# No export uses these words for anything else, so a near miss of one is an error.
UNMISTAKABLE = ("holding_cost", "initial_inventory", "inventory_limit", "salvage_value", "lost_sale_cost")
# These are sure to be ours only if they are spelled so. An export's `Lead Time` may be in any unit.
OURS_AS_SPELLED = (
    *("lead_time", "on_order", "min_order", "order_multiple", "stocked"),
    *("backorder_cost", "initial_backlog", "assembly_cost", "safety_stock", "service_level"),
    *("setup_cost", "setup_time", "yield_mean", "yield", "scrap", "yield_std"),
    *("delay_probability", "breakdown_probability", "supplies", "forecast_error"),
)

_UNIT = Field(
    ("uom unitofmeasure unitofmeasurecode unitmeasurecode productunitofmeasure productuom productuomid uomid",),
    "unit units",
)
_STOCK_UNIT = Field(("stockuom defaultunitofmeasure baseunitofmeasure baseuom baseunit", *_UNIT.ranks), _UNIT.fallback)
_FACTOR = Field(("uomconversionfactor qtyperunitofmeasure",))
_STATUS = Field(("status orderstatus linestatus deliverystatus receiptstatus docstatus", "state"), is_combined=True)
_CANCELLED = Field(("canceled iscancelled iscanceled",))
_ACTIVE = Field(("isactive enabled",))
_DISCONTINUED = Field(("isdiscontinued obsolete disabled inactive archived",))
_ITEM_STATUS = Field(("itemstatus productstatus partstatus lifecycle lifecyclestatus",), is_combined=True)
_ORDER = Field(("orderreference orderid ordernumber orderno", "reference", "id"))
_DUE = "duedate due deliverydate requireddate requiredby requesteddate promiseddate commitmentdate targetdate"
_ORDERED = (
    "orderqty orderquantity orderedqty orderedquantity qtyordered quantityordered productuomqty productqty salesqty "
    "quantitysold qtysold unitssold"
)

COMPONENTS = {
    "name": _names("component part item", _OWN_CODE, ANY_ITEM, _CHILD, _OWN_NAME),
    "cost": Field(
        (
            "unitcost",
            "standardcost stdcost standardprice costprice valuationrate purchaseprice purchasecost averagecost "
            "lastpurchaserate lastpurchaseprice buyingprice itemcost partcost",
        ),
        "unitprice price rate",
        required=True,
        doubt="may be what it sells for",
    ),
    "holding_cost": Field(("carryingcost storagecost",)),
    "initial_inventory": Field(
        (
            "onhand qtyonhand quantityonhand onhandqty onhandquantity stockonhand stock instock totalstock "
            "totalinstock unitsinstock stockqty stockquantity stocklevel currentstock inventory actualqty qtyavailable "
            "unrestricted unrestricteduse unrestrictedstock unrestrictedusestock",
        ),
        "available availablestock availableqty",
        doubt="often leaves out what is reserved for open orders, which the plan then buys again",
    ),
    "inventory_limit": Field(),
    "safety_stock": Field(),
    "salvage_value": Field(),
    "lead_time": Field((f"purchaseleadtime supplierleadtime replenishmentleadtime {LEAD_TIME_IN_DAYS}",)),
    "lead_time_unit": Field(),
    "on_order": Field(("qtyonorder quantityonorder onorderqty unitsonorder incoming incomingqty orderedqty",)),
    "min_order": Field(
        (
            "moq minimumorder minorderqty minorderquantity minimumorderqty minimumorderquantity sizeminimum "
            "minimumlotsize minlotsize",
        )
    ),
    "order_multiple": Field(
        ("sizemultiple lotmultiple qtymultiple multiplequantity roundingvalue",),
        "multiple packsize",
        doubt="may only describe how it is packed or sold",
    ),
    "setup_cost": Field(),
    "supplier": _names(_SUPPLIER, required=False),
    "supplies": Field(),
    "yield_mean": Field(("yield", "yieldrate")),
    "scrap": Field(("scraprate",)),
    "yield_std": Field(),
    "delay_probability": Field(),
    "stocked": Field(("isstocked",)),
    "unit": _STOCK_UNIT,
    "active": _ACTIVE,
    "discontinued": _DISCONTINUED,
    "status": _ITEM_STATUS,
}
PRODUCTS = {
    "name": _names("product item sku", _OWN_CODE, ANY_ITEM, _OWN_NAME),
    "price": Field(
        ("unitprice", "salesprice saleprice sellingprice standardsellingrate standardrate", "listprice retailprice"),
        "rate msrp",
        required=True,
        doubt="may not be what customers pay",
    ),
    "lost_sale_cost": Field(),
    "backorder_cost": Field(),
    "initial_backlog": Field(("backlog",)),
    "assembly_cost": Field(),
    "service_level": Field(),
    "forecast_error": Field(),
    "lead_time": Field((TIME_TO_MAKE,)),
    **{
        name: COMPONENTS[name]
        for name in ("initial_inventory", "holding_cost", "safety_stock", "lead_time_unit", "stocked")
    },
    "unit": _STOCK_UNIT,
    "active": _ACTIVE,
    "discontinued": _DISCONTINUED,
    "status": _ITEM_STATUS,
}
BOM = {
    "product": _names(_PARENT, "operation"),
    "component": _names(_CHILD, "part"),
    "quantity": Field(
        (
            "componentquantity componentqty childquantity childqty linequantity lineqty",
            "quantity",
            "qty",
            "qtyper quantityper perassemblyqty qtyperassembly quantityperassembly requiredqty qtyrequired productqty "
            "usage",
        ),
        required=True,
    ),
    "batch": Field(("batchsize batchquantity batchqty basequantity baseqty parentquantity parentqty outputquantity",)),
    "unit": _UNIT,
    "batch_unit": Field(),
    "conversion_factor": _FACTOR,
    "level": Field(("bomlevel",)),
    "position": Field(("pos line lineno linenumber sequence findnumber",)),
    "revision": Field(("rev version bomrevision bomversion alternativebom",)),
    "valid_from": Field(("effectivefrom effectivestart effectivedate startdate startingdate fromdate",)),
    "valid_to": Field(("validuntil effectiveto effectiveend enddate endingdate todate expirydate",)),
    "active": _ACTIVE,
    "default": Field(("isdefault",)),
    "status": Field(("bomstatus docstatus",), is_combined=True),
    "do_not_populate": Field(("dnp dnf donotplace",)),
    "alternative": Field(("alternativeitemgroup alternategroup",), "name"),
    "priority": Field(),
}
_MACHINE = _identifiers("machine workcenter workcentre workstation resource")
MACHINES = {
    "name": _names(_MACHINE, _OWN_CODE, "id"),
    "capacity": Field(("availablehours availabletime",), "hours maximum", required=True),
    "breakdown_probability": Field(),
    "setup_time": Field(),
}
ROUTING = {
    "machine": _names(_MACHINE),
    "component": _names("part", _CHILD, ANY_ITEM),
    "time": Field(
        ("runtime cycletime operationtime processingtime manualduration timecyclemanual",),
        "hours minutes seconds duration",
        required=True,
        doubt="may be the time of a whole order, and not of a unit",
    ),
    "setup_time": Field(),
    "batch": Field(("batchsize basequantity",)),
}
SUPPLIERS = {"name": _names(_SUPPLIER, "code id"), "order_cost": Field(required=True)}
SOURCES = {
    "component": _names(_CHILD, ANY_ITEM, "internalreference ipn"),
    "supplier": _names(_SUPPLIER),
    **{
        name: COMPONENTS[name]
        for name in (
            *("cost", "lead_time", "lead_time_unit", "min_order", "order_multiple", "setup_cost"),
            *("yield_mean", "scrap", "yield_std", "delay_probability"),
        )
    },
}
_PERIOD = ("orderdate", "day", "week", "month", "period")
DEMAND = {
    "date": Field(
        (*_PERIOD, "dateorder transactiondate salesdate saledate documentdate", "invoicedate postingdate"),
        f"{_DUE} shipdate shippeddate createdat createdon creationdate",
        required=True,
    ),
    "year": Field(),
    "product": _names("item sku", ANY_ITEM, "internalreference ipn"),
    "quantity": Field(("qty", _ORDERED), "demand units", required=True),
    "due_date": Field((_DUE,)),
    "delivered": Field(("deliveredqty qtydelivered deliveredquantity shipped shippedqty qtyshipped",)),
    "unit": _UNIT,
    "conversion_factor": _FACTOR,
    "status": _STATUS,
    "cancelled": _CANCELLED,
    "order": _ORDER,
}
RECEIPTS = {
    # Beside a date of arrival, a plain date is the day on which the order was placed.
    "date": Field(
        (f"arrivaldate expectedarrival expecteddate receiptdate dateplanned scheduledate eta {_DUE}", "date"),
        "enddate week month",
        required=True,
    ),
    "component": _names(_CHILD, ANY_ITEM, "internalreference ipn"),
    "quantity": Field(("qty", _ORDERED), required=True),
    "delivered": Field(("received receivedqty qtyreceived receivedquantity quantityreceived",)),
    "supplier": COMPONENTS["supplier"],
    "unit": _UNIT,
    "conversion_factor": _FACTOR,
    "status": _STATUS,
    "cancelled": _CANCELLED,
    "order": _ORDER,
}
FORECAST = {
    "date": Field((*_PERIOD[1:], "forecastdate startdate bucket"), required=True),
    "year": Field(),
    "product": DEMAND["product"],
    "quantity": Field(("qty", "forecast forecastqty forecastquantity"), "demand units", required=True),
    "unit": _UNIT,
}
SETTINGS = {"key": Field(("setting",), required=True), "value": Field(required=True)}
