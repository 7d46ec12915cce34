"""Who is served when parts are short, for the policies that solve models.

Under backorders, assembly ranks the products by what waiting costs, as each order is taken to earn its price sooner or
later. A model chooses its sales freely. These modules close the gap between the two.
"""
