# What holds for any export, whatever system it comes from. docs/reference/reports.md explains the form.

- table: [stock, arrivals, backorders, history]
  columns:
    sku: [Part number, Part, Part no, Material, Material number, Item code, Item number, Internal reference, Item, Product]
    unit: [Unit of measure, UoM, Unit of measure code, UoM code, U/M, Mengeneinheit, Einheit, ME, Eenheid, Unité, Unité de mesure,
           Unidad, Unidad de medida, Unidade]
    base_unit: [Base unit of measure, Base unit, Stock UoM]
  names:
    sku: {'\[(.+?)\] .*': '\1'} # a number in brackets before the description
    location: # a bin lies in the place above it
      '(.+?/Stock(?:/.+)?)/[^/]+': '\1'
      '(.+)/Stock': '\1'
  lots: [Batch, Batch no, Batch number, Lot, Lot no, Lot number, Serial, Serial no, Serial number, Lot/serial number,
         Package, Bin, Storage bin, Storage location]
  ask: ['*status*', stat, sts, '*statut*', '*estado*', state, stato, état, '*cancel*', '*storn*', '*annul*', 'anulad*', void*, '*delet*',
        '*lösch*', '*loesch*', revers*, '*specialstock*', '*sonderbestand*', '*unitofmeas*', '*uom', '*einheit', eenheid,
        unité, unidad, unidade]
  ignore: [Payment status, Zahlungsstatus, Preiseinheit, Gewichtseinheit, Volumeneinheit, 'weight*', 'volume*', 'reserved*value',
           'blocked*value', 'received*value', 'outstanding*value', 'remaining*value']
  rows:
    - column: [Item status, Part status, Product status, Material status]
      count: ['', active, released]
    - column: [Cancelled, Canceled, Is cancelled, Deleted, Void]
      count: ['', '0', 'false', 'no', 'n']
      skip: {cancelled: [x, '1', 'true', 'yes', 'y']}

- table: stock
  columns:
    location: [Warehouse, Site]
    on_hand: [On hand quantity, On hand qty, Quantity on hand, Qty on hand]
    reserved: [Reserved quantity, Reserved qty, Reserved stock, Allocated, Allocated qty, Qty allocated, Committed]
    blocked: [Blocked stock, Blocked quantity, Blocked qty]
    backorders: [Backorder, Backordered, Backorder quantity, Backorder qty]
    in_transit: [In transit]
    expiry_date: [Expiry date, Expiration date, Expiry, Expiration, Expires, Exp date, Best before, Best before date, Use by,
                  BBD, SLED, MHD, Verfallsdatum, Verfalldatum, Ablaufdatum, THT, Vervaldatum, DLC, DLUO, Date de péremption,
                  Fecha de caducidad]
  added:
    blocked: [Quarantine, Quarantined, Damaged, Defective, Expired qty, On hold]
  ask: ['*reserv*', '*réserv*', '*alloc*', '*committed*', '*block*', '*sperr*', '*blok*', '*bloq*', '*blocc*', '*quarant*',
        '*damage*', '*defect*', '*inspect*', '*qualit*', '*calidad*', '*qualidade*', '*transit*', '*tránsit*', '*trânsit*',
        '*restrict*', hold, '*onhold', '*expir*', '*verfall*', '*verval*', '*haltbar*', '*caduc*', '*pérem*', '*validade*', '*vencim*',
        '*shelflife*', '*backord*', '*consign*', owner*, '*stocktype*', '*stockcategory*', '*bestandsart*',
        '*condition*', '*disposition*', usable, Valid until, Valid to, Gültig bis, '*onsalesorder*', '*nettable*']
  rows:
    - column: [location, Bin, Bin code, Bin location, Bin number, Bin type, Storage bin, Storage location, Descr. of Storage Loc.,
               Storage type, Zone, Zone code, Area, Shelf, Locator, Subinventory, Sublocation, Lagerplatz, Lagerort,
               Lagerbereich, Locatie, Emplacement, Ubicación]
      count: [<location>]
      skip: # a short word must stand alone, since a bin may hold scrapers or holders
        in quarantine: ['*quarant*', '*cuarentena*', '*quarentena*', '*sperrlager*', '*sperrbestand*', '*gesperrt*', MRB,
                        blocked, '*[-_/ ]blocked', 'blocked[-_/ 0-9]*', hold, '*[-_/ ]hold', 'hold[-_/ 0-9]*']
        damaged or scrapped: [scrap, '*[-_/ ]scrap', 'scrap[-_/ 0-9]*', '*[-_/ ]scrap[-_/ 0-9]*', '*scrapped*', '*damaged*',
                              '*defect*', '*defekt*', '*rejected*', '*expired*', '*schrott*', '*ausschuss*', rebut]
      otherwise: count
    - column: [Status, Stock status, Stock type, Condition, Inventory status, Lot status, Batch status, Zustand, Statut, Estado]
      count: ['', available, ok, good, free, unrestricted, released, in stock, on hand, active, new, usable, serviceable,
              frei, verfügbar, freigegeben, neu, vrij, beschikbaar, disponible, libre]
      inspection: [inspection, quality inspection, in inspection, Qualitätsprüfung, in Prüfung]
      in_transit: [in transit]
      in_repair: [in repair]
      skip:
        blocked: [blocked, quarantine, quarantined, hold, on hold, restricted, gesperrt, Quarantäne, geblokkeerd, bloqué,
                  quarantaine, bloqueado, cuarentena]
        damaged or scrapped: [damaged, defective, scrap, scrapped, rejected, unserviceable, defekt, beschädigt, Schrott, defect,
                              beschadigd, défectueux, endommagé, defectuoso, dañado]
        expired: [expired, abgelaufen, verlopen, périmé, caducado]

# Beside a date, a bare quantity is more likely a movement, an order or the stock of several days.
- table: stock
  unless: [days_until_arrival, due_date, Receipt date, Delivery date, Expected arrival, Date scheduled, Required by, Date, Month,
           Posting date, As of, Snapshot date, Stock date, days_waiting, order_date]
  columns:
    on_hand: [Quantity, Qty]
    available: [Available quantity, Available qty, Available, Free to use, Free to use quantity]

- table: [arrivals, backorders]
  columns:
    open_quantity: [Open quantity, Open qty, Still open, Outstanding, Outstanding quantity, Outstanding qty, Remaining quantity,
                    Remaining qty, Pending qty, Qty to receive, Qty open, Quantity open, Qty outstanding, Qty remaining,
                    Offene Menge, Restmenge]
    quantity: [Qty, Order quantity, Order qty, Ordered quantity, Ordered qty, Quantity ordered, Qty ordered]
    document: [Order, Order number, Order no, Document, Document number, Purchase order, PO, PO number, Sales order]
  ask: ['*received*', '*delivered*', '*geliefert*', '*erhalten*', '*ontvangen*', '*geleverd*', '*reçu*', '*recibid*', '*recebid*',
        '*entregad*', '*entregue*', '*outstanding*', '*remaining*', 'open', '*openq*', '*offen*', '*openstaand*', '*restant*',
        '*pendiente*', '*pendente*', closed, '*complete*', '*fulfil*', hold, '*onhold', '*block*', '*rcvd*', '*recvd*',
        'grq*', '*receiptq*', '*wareneingangsmenge*', WE-Menge, 'balance*', Qty due, Due qty, '*livré*', '*livree*', 'reste*',
        '*ricevut*', '*consegnat*', '*residu*']
  rows:
    - column: [Active, Is active]
      count: [x, '1', 'true', 'yes', 'y']
      skip: {inactive: ['0', 'false', 'no', 'n']}

- table: arrivals
  columns:
    location: [Destination, Destination location, To, Target warehouse, Warehouse, Site]
    received: [Received, Received quantity, Received qty, Quantity received, Qty received, Delivered, Delivered quantity,
               Delivered qty, Qty delivered, Qty rcvd, Rcvd qty, GR qty, GR quantity, Gelieferte Menge]
    due_date: [Receipt date, Arrival date, Expected date, ETA, Delivery date, Expected arrival, Expected delivery date]
  ask: [type, '*ordertype*', '*documenttype*', 'return*']
  rows:
    - column: [kind, Type, Order type]
      count: ['']
      order: [order, purchase, purchase order, po, supplier order, supplier]
      repair: [repair]
      shipment: [shipment, transfer, replenishment, lateral, emergency, routine, transfer order, stock transfer]
    - column: [Status, State, Order status, Line status, PO status, PO line status, Delivery status, Shipment status,
               Bestellstatus, Statut, Estado]
      count: ['', open, ordered, on order, confirmed, approved, released, sent, shipped, in transit, late, overdue, delayed, active,
              acknowledged, pending receipt, awaiting delivery, backordered, dispatched, offen, bestellt, bestätigt, freigegeben,
              unterwegs, besteld, bevestigd, ouvert, ouverte, confirmé, confirmée, abierto, confirmado]
      partial: [partial, partially received, partly received, partially delivered, partly delivered, teilgeliefert,
                teilweise geliefert]
      skip:
        cancelled: &cancelled [cancelled, canceled, cancel, deleted, void, voided, rejected, storniert, gelöscht, geannuleerd,
                               annulé, annulée, cancelado, cancelada, anulado, anulada, annullato]
        closed or received: [closed, done, complete, completed, received, fully received, delivered, geliefert, erledigt,
                             abgeschlossen, geschlossen, ontvangen, geleverd, afgesloten, reçu, reçue, livré, livrée, clôturé,
                             clôturée, recibido, cerrado]
        not yet ordered: &drafts [draft, Entwurf, brouillon, borrador]

- table: backorders
  columns:
    location: [Warehouse, Site]
    received: [Delivered, Delivered quantity, Delivered qty, Shipped quantity, Shipped qty]
  rows:
    - column: [Status, State, Order status, Line status]
      count: ['', open, waiting, confirmed, backorder, backordered, late, overdue, active, offen]
      partial: [partial, partially delivered, partly delivered]
      skip:
        cancelled: *cancelled
        closed or delivered: [closed, done, complete, completed, delivered, shipped, geliefert, erledigt, abgeschlossen]
        not yet ordered: *drafts

- table: history
  columns:
    location: [Warehouse, Site, Source location, From]
    date: [Month, Day, Week]
    quantity: [Qty, Demand]
    destination: [Destination, Destination location, To, To warehouse, Target warehouse]
    document: [Document, Document number, Document no, Doc, Order, Order number, Order no, Invoice, Invoice number, Reference,
               ID, Line ID, Transaction ID]
  ask: [type, kind, 'movtyp*', 'movmt*', 'mvt*', '*movement*', '*movim*', '*mouvement*', '*beweg*', '*transactiontype*', '*transtype*', '*trxtype*',
        '*transactioncode*', '*vouchertype*', '*documenttype*', '*doctype*', '*entrytype*', '*ordertype*', '*operationtype*',
        operation, transaction, purpose, direction, inout, 'reason', reasoncode, '*debitcredit*', 'return*', '*scrap*',
        'txncode*', 'trxcode*', 'trancode*', 'transcode*', '*txntype*', 'trantype*', '*activitytype*', '*postingtype*', '*issuetype*', Belegart,
        '*mutatie*soort*', '*soort*mutatie*', Typ, Tipo]
  rows:
    - column: [Type, Kind, Transaction type, Trans type, Txn type, Movement, Movement type, Entry type, Reason, Buchungsart,
               Vorgangsart]
      demand: [demand, issue, issued, goods issue, sale, sales, consumption, usage, sales order issue, sales shipment,
               customer shipment, work order issue, Verbrauch, Verkauf, verbruik, verkoop, consommation, vente, consumo, venta]
      return: [return, customer return, sales return, Kundenretoure, retour client]
      skip:
        receipts: [receipt, goods receipt, purchase, purchase receipt, PO receipt, Wareneingang, Einkauf, ontvangst, inkoop,
                   réception, achat, recepción, compra]
        transfers: [transfer, transfer in, transfer out, stock transfer, inventory transfer, subinventory transfer,
                    warehouse transfer, internal transfer, transfer order, transfer shipment, transfer receipt, Umlagerung,
                    Umbuchung, overboeking, verplaatsing, transfert, traslado, traspaso, transferencia]
        write-offs and corrections: [scrap, scrapped, write-off, adjustment, correction, stock count, inventory adjustment,
                                     stock adjustment, positive adjmt., negative adjmt., cycle count, physical inventory,
                                     Verschrottung, Inventur, Inventurdifferenz, Korrektur, afschrijving, correctie, rebut,
                                     mise au rebut, ajustement, ajuste]
    - column: destination
      skip:
        transfers: [<location>, '*/stock', '*/stock/*']
        write-offs and corrections: [scrap, '*/scrap', '*inventory adjustment']
      otherwise: count
    - column: [Status, State, Order status, Line status]
      count: ['', done, posted, complete, completed, closed, delivered, shipped, issued, invoiced, active, gebucht, geliefert, erledigt,
              abgeschlossen]
      skip:
        cancelled: *cancelled
        drafts: *drafts

- name: a ledger
  table: history
  identified_by: [Posting date]
  ledger: true
  columns:
    date: [Posting date]
