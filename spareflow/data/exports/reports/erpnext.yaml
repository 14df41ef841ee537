# ERPNext. docs/reference/reports.md explains the form. The sources are files of https://github.com/frappe/erpnext.

- name: ERPNext's Stock Projected Qty or Stock Balance
  table: stock
  sources: [erpnext/stock/report/stock_projected_qty/stock_projected_qty.py]
  identified_by:
    - &held [Actual Qty, Balance Qty, Bal Qty]
  columns:
    sku: &item [Item Code, Item]
    location: [Warehouse]
    on_hand: *held
    reserved: [Reserved Qty, Reserved Stock]
    base_unit: [Stock UOM, UOM]
  added: # the projected quantity is less by each of these
    reserved: [Reserved for Production, Reserved for Production Plan, Reserved for Sub Contracting, Reserved for POS Transactions]

- name: ERPNext's Purchase Order Analysis
  table: arrivals
  sources: [erpnext/buying/report/purchase_order_analysis/purchase_order_analysis.py]
  identified_by:
    - *item
    - [Required By, Required Date, Schedule Date]
  columns:
    sku: *item
    location: [Target Warehouse, Warehouse]
    open_quantity: [Pending Qty, Qty to Receive]
    quantity: [Qty]
    received: [Received Qty]
    due_date: [Expected Delivery Date, Required By, Required Date, Schedule Date]
    document: [Purchase Order]
  ignore: [Received Qty Amount]
  rows:
    - column: [Status]
      partial: [To Receive and Bill, To Receive]
      skip:
        closed or received: [To Bill, Completed, Closed, Delivered]
        on hold: [On Hold]
        not yet ordered: [Draft]
        cancelled: [Cancelled]

- name: ERPNext's Stock Ledger
  table: history
  sources: [erpnext/stock/report/stock_ledger/stock_ledger.py]
  identified_by:
    - [Out Qty, Voucher Type]
  ledger: true
  columns:
    sku: *item
    location: [Warehouse]
    date: [Date, Posting Date]
    issued: [Out Qty]
    returned: [In Qty]
    document: ['Voucher #', Voucher No]
    base_unit: [Stock UOM]
  rows:
    - column: sku
      skip: {opening balances: ["'Opening'"]}
      otherwise: count
    - column: [Purpose, Stock Entry Type]
      demand: [Material Issue, Material Consumption for Manufacture]
      skip:
        receipts: [Material Receipt]
        transfers: [Material Transfer, Material Transfer for Manufacture, Send to Subcontractor, Repack]
      otherwise:
        # The ledger does not say what a Stock Entry was for. One whose rows cancel out is a transfer, and
        # one that only takes stock out may be an issue or a write-off, so the user has to say.
        column: [Voucher Type]
        paired: [Stock Entry]
        demand: [Delivery Note, Sales Invoice, POS Invoice]
        skip:
          receipts and returns to vendors: [Purchase Receipt, Purchase Invoice, Subcontracting Receipt]
          write-offs and corrections: [Stock Reconciliation]
