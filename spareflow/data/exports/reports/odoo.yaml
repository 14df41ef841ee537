# Odoo. docs/reference/reports.md explains the form. The sources are files of https://github.com/odoo/odoo.

- name: Odoo's stock by location (stock.quant)
  table: stock
  sources: [addons/stock/models/stock_quant.py, addons/stock/data/stock_data.xml, addons/stock/models/res_company.py]
  identified_by:
    - &product [Internal Reference, Product/Internal Reference, Product]
    - [Location]
  columns:
    sku: *product
    on_hand: [On Hand Quantity, Inventoried Quantity]
    reserved: [Reserved Quantity]
    expiry_date: [Removal Date, Expiration Date]
  names: &zones
    location: {'(.+)/(?:Input|Quality Control|Output|Packing Zone)': '\1/Stock'}
  rows:
    - column: location
      count: [<location>]
      inspection: ['*/input', '*/quality control']
      skip:
        picked for delivery: ['*/output', '*/packing zone']
        outside the warehouses: ['virtual locations/*', 'partners/*', 'partner locations/*', Customers, Vendors, Production,
                                 Inventory adjustment, '*inter-* transit']
    - column: [Owner]
      count: ['']

- name: Odoo's stock moves (stock.move)
  table: arrivals
  sources: [addons/stock/models/stock_move.py]
  identified_by:
    - *product
    - [To, Destination Location, Demand, Date Scheduled]
  columns:
    sku: *product
    location: [To, Destination Location]
    source: [From, Source Location]
    quantity: [Demand, Quantity]
    picked: [Quantity Reserved, Reserved, Quantity] # until the move is done, what has been reserved for it
    due_date: [Date Scheduled, Scheduled Date, Expected Date]
    document: [Reference]
  names: *zones
  ignore: [Operation Type]
  rows:
    - column: [Status, State]
      count: [Available, assigned, Ready]
      planned: [Waiting Another Move, Waiting Another Operation, waiting, Waiting Availability, confirmed, Partially Available]
      skip: {not yet ordered: [New, draft], closed or received: [Done], cancelled: [Cancelled, cancel]}
    - column: location
      count: [<location>]
      skip:
        leaving the warehouses: ['virtual locations/*', 'partners/*', 'partner locations/*', Customers, Vendors, Production,
                                 Scrap, Inventory adjustment, '*inter-* transit']
      otherwise: count

- name: Odoo's purchase order lines (purchase.order.line)
  table: arrivals
  sources: [addons/purchase/models/purchase.py]
  identified_by:
    - *product
    - [Order Reference]
  columns:
    sku: *product
    location: [Deliver To, Warehouse]
    quantity: [Quantity]
    received: [Received Qty, Received]
    due_date: [Expected Arrival, Scheduled Date]
    document: [Order Reference]
  names:
    location: {'(.+): Receipts': '\1'}
  ignore: [Billing Status]
  rows:
    - column: [Status, State]
      partial: [Purchase Order, purchase, Locked] # an order keeps these after its goods have come
      skip: {not yet ordered: [RFQ, RFQ Sent, To Approve, draft, sent], cancelled: [Cancelled, cancel]}

- name: Odoo's moves history (stock.move.line)
  table: history
  sources: [addons/stock/models/stock_move.py, addons/stock/data/stock_data.xml, addons/stock/models/res_company.py]
  identified_by:
    - *product
    - [From, Source Location]
  columns:
    sku: *product
    location: [From, Source Location]
    destination: [To, Destination Location]
    date: [Date, Date Scheduled]
    quantity: [Done, Quantity Done, Quantity, Demand]
    document: [Reference]
  names: *zones
  ignore: [Operation Type]
  rows:
    - column: [Status, State]
      count: [Done]
      skip:
        cancelled: [Cancelled, cancel]
        not yet done: [New, draft, Waiting Another Move, waiting, Waiting Availability, confirmed, Partially Available,
                       Available, assigned]
    - column: location
      return: [Customers, '*/customers']
      skip:
        receipts: [Vendors, '*/vendors', Production, 'virtual locations/*production']
        write-offs and corrections: &losses [Scrap, '*/scrap', '*: scrap', '*inventory adjustment']
      otherwise:
        column: destination
        demand: [Customers, '*/customers', Production, 'virtual locations/*production']
        skip:
          returns to vendors: [Vendors, '*/vendors']
          write-offs and corrections: *losses
          transfers: [<location>, '*/stock', '*/stock/*', '*/input', '*/quality control', '*/output', '*/packing zone', '* transit']
        otherwise: refuse
