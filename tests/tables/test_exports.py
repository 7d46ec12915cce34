"""Small look-alikes of what four open-source systems export. Each is the lamp, with 40 shades in stock."""

# ruff: noqa: E501

import pytest

from tests.tables.lamps import warned, weekly

ODOO_ITEMS = """\
Name,Internal Reference,Sales Price,Cost,Quantity On Hand,Forecasted Quantity,Unit of Measure,Vendors/Delivery Lead Time
"""
ODOO = {
    "components": ODOO_ITEMS + "Shade,SH,1.00,4.00,40.0,60.0,Units,14\nBulb,,1.00,1.00,0.0,0.0,Units,\n",
    "products": "Name,Internal Reference,Sales Price,Cost,Unit of Measure\nLamp,LA,20.00,7.00,Units\n",
    "bom": """\
Product,Reference,BoM Type,Quantity,Unit of Measure,BoM Lines/Component,BoM Lines/Quantity,BoM Lines/Product Unit of Measure
[LA] Lamp,,Manufacture this product,4.0,Units,[SH] Shade,4.0,Units
,,,,,Bulb,1.0,Dozens
""",
    "demand": "Order Reference,Order Date,Customer,Status,Order Lines/Product,Order Lines/Quantity,Order Lines/Unit Price\n"
    + weekly("S{0},{0} 09:30:00,Ada,Sales Order,[LA] Lamp,6.0,20.0\n,,,,[LA] Lamp,4.0,20.0")
    + "S98,2025-03-04 10:00:00,Bo,Quotation,[LA] Lamp,99.0,20.0\n,,,,[LA] Lamp,99.0,20.0\n",
    "receipts": "Order Reference,Expected Arrival,Status,Order Lines/Product,Order Lines/Quantity,Order Lines/Received Qty\n"
    "P1,2025-04-08 12:00:00,Purchase Order,[SH] Shade,25.0,5.0\nP2,2025-04-08 12:00:00,RFQ,Bulb,99.0,0.0\n",
}
ODOO_FIELDS = ODOO | {
    "components": "id,name,default_code,standard_price,list_price,qty_available,uom_id,seller_ids/delay\n"
    "__export__.p_2,Shade,SH,4.0,1.0,40.0,Units,14\n__export__.p_3,Bulb,BU,1.0,1.0,0.0,Units,\n",
    "bom": "id,product_tmpl_id,product_qty,type,bom_line_ids/product_id,bom_line_ids/product_qty\n"
    "__export__.b_1,[LA] Lamp,2.0,normal,[SH] Shade,2.0\n,,,,[BU] Bulb,6.0\n",
}
ERPNEXT = {
    "components": """\
ID,Item Code,Item Name,Item Group,Default Unit of Measure,Disabled,Actual Qty,Valuation Rate,Lead Time in days
SH,SH,Shade,Raw Material,Nos,0,40,4,14
BU,BU,Bulb,Raw Material,Nos,0,0,1,0
""",
    "products": "ID,Item Code,Item Name,Default Unit of Measure,Standard Selling Rate\nLA,LA,Lamp,Nos,20\n",
    "bom": """\
ID,Item,Quantity,Is Active,Is Default,Item Code (Items),Qty (Items),UOM (Items),Rate (Items),Qty (Scrap Items)
BOM-LA-001,LA,1,1,0,SH,2,Nos,4,
,,,,,BU,2,Nos,1,
BOM-LA-002,LA,10,1,1,SH,10,Nos,4,
,,,,,BU,30,Nos,1,
""",
    "demand": "ID,Date,Delivery Date,Status,Item Code (Items),Quantity (Items),UOM (Items),UOM Conversion Factor (Items)\n"
    + weekly("SO-{0},{0},{0},Completed,LA,1,Box,6\n,,,,LA,4,Nos,1")
    + "SO-98,2025-03-04,2025-03-09,Cancelled,LA,99,Nos,1\n",
    "receipts": "ID,Date,Required By,Status,Item Code (Items),Quantity (Items)\n"
    "PO-1,2025-03-25,2025-04-08,To Receive and Bill,SH,20\n",
}
INVENTREE = {
    "components": """\
ID,Name,IPN,Description,Units,Active,Assembly,Component,In Stock,On Order,Purchase Price,Lead Time (days)
2,Shade,SH,Linen,,True,False,True,40,20,4,14
3,Bulb,BU,E27,,True,False,True,0,0,1,
""",
    "products": "ID,Name,IPN,Active,Sale Price\n1,Lamp,LA,True,20\n",
    "bom": """\
level,bom_id,parent_part_id,parent_part_ipn,parent_part_name,part_id,part_ipn,part_name,sub_assembly,quantity,optional
1,11,1,LA,Lamp,2,SH,Shade,0,1,0
1,12,1,LA,Lamp,4,SO,Socket,1,1,0
2,14,4,SO,Socket,3,BU,Bulb,0,1,0
1,13,1,LA,Lamp,4,SO,Socket,1,2,0
2,14,4,SO,Socket,3,BU,Bulb,0,1,0
""",
    "demand": "ID,Order,Part,Part Name,Quantity,Shipped,Target Date\n" + weekly("7,3,1,Lamp,10,10,{}"),
}
FREPPLE = {
    "components": "name,description,cost,onhand,lead time\nshade,,4,40,14 00:00:00\nbulb,,1,0,00:00:00\n",
    "products": "name,category,price\nlamp,lighting,20\n",
    "bom": "operation,item,quantity,type,effective start,effective end\nMake lamp,lamp,2,end,,\n"
    "Make lamp,shade,-2,start,,\nMake lamp,bulb,-6,start,1971-01-01 00:00:00,2030-12-31 00:00:00\n",
    "demand": "name,customer,item,location,due,status,quantity\n"
    + weekly("D{0},Ada,lamp,shop,{0} 00:00:00,closed,10")
    + "D98,Bo,lamp,shop,2025-04-01 00:00:00,quote,99\n",
    "receipts": "reference,status,item,supplier,ordering date,receipt date,quantity\n"
    "1,confirmed,shade,Ace,2025-03-25,2025-04-08,20\n2,proposed,bulb,Ace,2025-04-01,2025-04-08,99\n",
}
EXPORTS = {"odoo": ODOO, "odoo fields": ODOO_FIELDS, "erpnext": ERPNEXT, "inventree": INVENTREE, "frepple": FREPPLE}


@pytest.mark.parametrize("system", EXPORTS)
def test_an_export_loads_as_it_comes(lamps, system):
    plant = lamps(**EXPORTS[system]).instance
    assert plant.bom.tolist() == [[1], [3]]
    assert (plant.cost[0].tolist(), plant.price[0].tolist()) == ([4, 1], [20])
    assert (plant.initial_inventory.tolist(), plant.lead_time.tolist()) == ([40, 0], [2, 0])
    assert plant.on_order.tolist() == [[0, 0], [20, 0]]
    assert plant.demand.values.tolist() == [[10]] * 12
    assert plant.mean_demand.tolist() == [[10]] * 6


def test_what_is_not_read_is_named(lamps):
    assert warned(lamps(**ODOO), "'Forecasted Quantity'")
