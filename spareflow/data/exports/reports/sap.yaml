# SAP ERP and S/4HANA. docs/reference/reports.md explains the form, and says how far each declaration was checked.

- name: SAP's warehouse stocks (MB52)
  table: stock
  sources:
    - https://help.sap.com/saphelp_470/helpdata/en/c6/f83b924afa11d182b90000e829fbfe/content.htm # stock categories
    - https://help.sap.com/saphelp_470/helpdata/en/c6/f83b854afa11d182b90000e829fbfe/content.htm # special stock indicators
    - https://help.sap.com/saphelp_470/helpdata/en/4d/2b8f2d43ad11d189410000e829fbbd/content.htm # which of them are available
  identified_by:
    - &unrestricted [Unrestricted, Unrestricted use, Unrestricted stock, Unrestricted-use stock, Unrestr., Frei verwendbar,
                     Frei verw., Utilização livre, Libre utilización, Utilisation libre, LABST]
  columns:
    sku: &material [Material, Material Number, Long material no, Long material number, Materialnummer, MATNR]
    location: &plant [Plant, Plnt, Werk, Centro, WERKS]
    unrestricted: *unrestricted
    blocked: [Blocked, Blocked stock, Gesperrt, Bloqueado, Bloqué, SPEME]
    inspection: [Quality Inspection, In Quality Insp., In qual. insp., Qual. insp., In Qualitätsprüfung, INSME]
    expiry_date: [SLED/BBD, Shelf Life Exp. Date, VFDAT]
    base_unit: &base_unit [Base Unit of Measure, Base Unit, BUn, Basismengeneinheit, BME, MEINS]
  added:
    blocked: [Restricted-Use Stock, Restricted-Use, Restricted, Restr.-use, Returns, Nicht freier Bestand, Retouren, EINME, RETME]
    in_transit: [Transit and Transfer, Transit/Transf., Stock in Transit, Stock in transfer, Stock in tfr, In transfer (plant),
                 Transit und Umlag., UMLME, TRAME]
  names: &padded
    sku: {'(?=\d{18}$)0+(\d+)': '\1'} # the database pads a number to 18 digits
  lots: [Storage Location, SLoc, Stor. Loc., Lagerort, LOrt, LGORT, Charge, CHARG, Special stock number]
  ignore: ['val*', 'wert*', Special stock number, Spec. stk valuation, 'DF stor. loc. level']
  rows:
    - column: [Special Stock, S, Sonderbestand, SOBKZ]
      count: ['', K] # a vendor's consignment lies with us, and may be used
      skip:
        special stock at a customer or vendor: [W, V, O]
        special stock for one order or project: [E, Q]
        other special stock: [M, Y, B, T]

- name: SAP's purchasing documents (ME2M, ME2N)
  table: arrivals
  sources:
    - https://www.sapdatasheet.org/abap/dtel/bbp_bapi_eloek.html # SAP's text on the deletion indicator
    - https://wiki.scn.sap.com/wiki/display/SRM/Relation+between+%27Delivery+Completed+Indicator%27+and+PO+tolerances+when+creating+Confirmations
  identified_by:
    - [Still to be delivered (qty), Noch zu liefern (Menge), Purchasing Document, Purch.Doc., Einkaufsbeleg, EBELN,
       Deletion Indicator, Scheduled Quantity]
  columns:
    sku: *material
    location: [Receiving plant, Plant, Plnt, Werk, Centro, WERKS]
    open_quantity: [Still to be delivered (qty), Noch zu liefern (Menge)]
    quantity: [Scheduled Quantity, Order Quantity, Bestellmenge, Menge]
    received: [Quantity Received, Qty Delivered, Quantity delivered, WEMNG]
    due_date: [Delivery Date, Deliv. Date, Lieferdatum, EINDT]
    unit: [Order Unit, OUn, Bestellmengeneinheit]
    base_unit: [Stockkeeping unit, Base Unit of Measure, Base Unit, BUn, Basismengeneinheit, BME]
    document: [Purchasing Document, Purch.Doc., Einkaufsbeleg, EBELN]
  names: *padded
  ignore: [Still to be delivered (value), Still to be delivered (val.), Purchasing Doc. Type, Purchasing Document Type, Type,
           Preiseinheit]
  rows:
    - column: [Deletion Indicator, Deletion Ind., Delet.Ind., D, Löschkennzeichen, LOEKZ]
      count: ['']
      skip: {deleted: [L, X], blocked: [S]}
    - column: [Delivery Completed, Deliv. Compl., DCI, Endlieferung, ELIKZ]
      count: ['']
      skip: {delivery completed: [X]}
    - column: [Purch. Doc. Category, Purchasing Doc. Category, Purchasing Document Category, Einkaufsbelegtyp, BSTYP]
      count: ['', F, L] # a purchase order, a scheduling agreement
      skip: {'contracts, requisitions and requests for quotation': [K, B, A]}
    - column: [Item Category, Positionstyp]
      skip: {delivered straight to a customer: [S]}
      otherwise: count
    - column: [Returns Item, Retourenposition, RETPO]
      count: ['']
      skip: {returns to the vendor: [X]}
    - column: [Acct Assignment Cat., Account Assignment Category, Kontierungstyp, KNTTP]
      count: ['', U] # U is unknown as yet
      skip: {'bought for consumption, and not for stock': ['?']}

- name: SAP's material documents (MB51)
  table: history
  sources: &movement_sources
    - https://help.sap.com/doc/saphelp_46c/4.6C/ru-RU/e5/ec71005b47d111a4620060b03c3b0e/content.htm # Description of Movement Types
  identified_by:
    - [Movement Type, Movmt type, Mvt type, MvT, Bewegungsart, BwA, Tipo de movimento, BWART, Posting Date, Pstng Date,
       Buchungsdatum, Buch.dat., BUDAT, Qty in unit of entry, Qty in UnE, Quantity in UnE]
    - [Movement Type, Movmt type, Mvt type, MvT, Bewegungsart, BwA, Tipo de movimento, BWART, Material, Material Number,
       Long material no, Long material number, Materialnummer, MATNR]
  unless: [Voucher Type]
  ledger: true
  columns:
    sku: *material
    location: *plant
    date: &posted [Posting Date, Pstng Date, Buchungsdatum, Buch.dat., BUDAT]
    quantity: [Quantity, Menge]
    unit: [Base Unit of Measure, Base Unit, BUn, Basismengeneinheit, BME, MEINS, Unit of Entry, EUn]
    base_unit: *base_unit
    document: &document [Material Document, Mat. Doc., Materialbeleg, MBLNR]
  names: *padded
  ignore: &texts [Movement Type Text, Mvt Type Text, Bewegungsartentext, Movement indicator, Reason for Movement, Debit/Credit ind,
                  Debit/Credit Indicator, Trans./Event Type, Document Type, Erfassungsmengeneinheit, Material Doc.Item, Item]
  rows: &movements
    # The next number reverses a type. Types that begin with 9 or a letter are a customer's own.
    - column: [Movement Type, Movmt type, Mvt type, MvT, Bewegungsart, BwA, Tipo de movimento, BWART]
      demand: [201, 221, 231, 241, 251, 261, 281, 291, 601, 633, 452, 652, 654, 656, 658]
      return: [202, 222, 232, 242, 252, 262, 282, 292, 602, 634, 451, 651, 653, 655, 657]
      skip:
        receipts and returns to vendors: ['1[0-9][0-9]', '5[0-3][0-9]', '5[78][0-9]', '66[12]']
        write-offs and samples: ['55[0-9]', '33[0-9]']
        transfers: ['[34][0-9][0-9]', '54[0-9]', '60[3-6]', '62[1-4]', '63[12]', '6[478][0-9]']
        opening balances and count differences: ['56[0-9]', '7[01][0-9]']
    - column: [Special Stock, S, Sonderbestand, SOBKZ]
      skip: {special stock for one order or project: [E, Q]}
      otherwise: count

# Without the quantity in the base unit, each row is in the unit in which it was entered.
- name: SAP's material documents (MB51), in units of entry
  table: history
  sources: *movement_sources
  identified_by:
    - &entered [Qty in unit of entry, Qty in UnE, Quantity in UnE, Menge in ErfassME, ERFMG]
  unless: [Quantity, Menge]
  ledger: true
  columns:
    sku: *material
    location: *plant
    date: *posted
    quantity: *entered
    unit: [Unit of Entry, EUn, ErfassungsME, ERFME]
    base_unit: *base_unit
    document: *document
  names: *padded
  ignore: *texts
  rows: *movements
