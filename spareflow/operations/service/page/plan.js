// The answer as the planner has edited it. The service checks the edits, and works out what follows from them.

import { EDITABLE, keyOf, namesOf } from "./edits.js";
import { grouped } from "./parts.js";

// The service's own orders, so that an edit leaves each table sorted as a fresh answer would be.
const ORDERS = {
  shortages: (a, b) => b.waiting - a.waiting || b.stockout_risk - a.stockout_risk || b.quantity - a.quantity,
  excess: (a, b) => b.value - a.value || b.quantity - a.quantity,
  differences: (a, b) => b.units - a.units,
};
const EXPORTS = ["stock", "arrivals", "backorders"];
const asProposed = (row) => ({ ...row, ticked: true, proposed: row.quantity, edited: false });
const isEmergency = (line) => line.kind === "emergency";

export class Plan {
  settled = Promise.resolve(); // once all edits so far have been answered
  lapsed = new Map(); // the edits that do not fit this answer, each with the cause

  constructor(answer, locations, edits, check) {
    Object.assign(this, { answer, locations, edits, check });
    this.rowOf = new Map();
    answer.skus.forEach((sku, row) => [sku, ...this.partsOf(row)].forEach((name) => this.rowOf.set(name, row)));
    this.rows = {
      shipments: answer.shipments.map(asProposed).sort((a, b) => isEmergency(b) - isEmergency(a)),
      orders: answer.orders.map(asProposed),
      ...Object.fromEntries(Object.keys(ORDERS).map((table) => [table, answer[table]])),
    };
    [this.waiting, this.arrivals] = [answer.waiting, answer.arrivals].map((rows) => grouped(rows, ([row]) => row));
  }

  ticked(table) {
    return this.rows[table].filter((row) => row.ticked !== false);
  }

  get editCount() {
    return Object.keys(EDITABLE).flatMap((table) => this.rows[table].filter((row) => row.edited)).length;
  }

  partsOf(row) {
    return this.answer.parts.slice(this.answer.first_part[row], this.answer.first_part[row + 1]);
  }

  ofSku(lines, row) {
    return lines.filter((line) => this.rowOf.get(line.sku) === row);
  }

  // One SKU's snapshot, as the rows of a request.
  snapshot(row) {
    const { answer, locations } = this, sku = answer.skus[row];
    const stock = this.partsOf(row).flatMap((part, place) => locations.map((location, site) => ({
      sku: part,
      location,
      on_hand: answer.shelves[answer.first_part[row] + place][site],
      in_repair: place || site ? 0 : answer.in_repair[row],
    })));
    const dated = (rows = [], column) => rows.map(([, site, quantity, days]) => ({ sku, location: locations[site], quantity, [column]: days }));
    return { stock, arrivals: dated(this.arrivals.get(row), "days_until_arrival"), backorders: dated(this.waiting.get(row), "days_waiting") };
  }

  // Applies the edits that were made in earlier answers.
  async takeOver() {
    const edits = [...this.edits.byKey.values()];
    for (const edit of edits.filter(({ sku }) => !this.rowOf.has(sku))) this.lapsed.set(edit, "The files have no row of this SKU.");
    const skus = new Set(edits.map(({ sku }) => this.rowOf.get(sku)).filter((row) => row !== undefined));
    if (skus.size) this.take(skus, await this.ask(skus, edits));
  }

  // `change` gives the new tick or quantity of a row. If it is refused, the promise fails and nothing has changed.
  edit(rows, change) {
    const changes = () => rows.map(([table, row]) => {
      const earlier = row.edited ? this.edits.byKey.get(keyOf(table, row)) : { ticked: true, quantity: null };
      const names = Object.fromEntries(EDITABLE[table].map((column) => [column, row[column]]));
      const edit = { ...earlier, ...names, table, madeAt: Date.now(), ...change };
      return edit.quantity === row.proposed ? { ...edit, quantity: null } : edit;
    });
    const before = this.settled, done = this.edits.attempt(changes(), () => before.then(() => this.apply(changes())));
    this.settled = done.catch(() => {});
    return done;
  }

  undoAll() {
    const edited = Object.keys(EDITABLE).flatMap((table) => this.rows[table].filter((row) => row.edited).map((row) => [table, row]));
    return this.edit(edited, { ticked: true, quantity: null });
  }

  async apply(changes) {
    const skus = new Set(changes.map(({ sku }) => this.rowOf.get(sku))), all = this.edits.with(changes);
    const checked = await this.ask(skus, [...all.values()].filter((edit) => !this.lapsed.has(edit)));
    const tables = new Set(changes.map(({ table }) => table));
    for (const [edit, cause] of checked.refused) if (tables.has(edit.table)) throw new Error(cause);
    this.edits.byKey = this.edits.with(changes);
    for (const edit of this.lapsed.keys()) if (all.get(keyOf(edit.table, edit)) !== edit) this.lapsed.delete(edit);
    this.take(skus, checked);
  }

  async ask(skus, allEdits) {
    const edits = grouped(allEdits.filter(({ sku }) => skus.has(this.rowOf.get(sku))), ({ table }) => table);
    const quantities = (table) => (edits.get(table) ?? []).map((edit) => [...namesOf(table, edit), edit.ticked ? edit.quantity : 0]);
    const snapshots = [...skus].map((row) => this.snapshot(row));
    const tables = EXPORTS.map((table) => [table, snapshots.flatMap((each) => each[table])]);
    const { today, history_key } = this.answer;
    const settings = { today, history_key, confirm: EXPORTS }; // a few SKUs would look like an incomplete file
    const question = { ...Object.fromEntries(tables), ...settings, shipments: quantities("shipments"), orders: quantities("orders") };
    const checked = await this.check(question);
    return { ...checked, refused: checked.refused.map(([table, place, cause]) => [edits.get(table)[place], cause]) };
  }

  take(skus, checked) {
    for (const [edit, cause] of checked.refused) this.lapsed.set(edit, cause);
    const isOwn = (row) => skus.has(this.rowOf.get(row.sku)), bySku = (a, b) => this.rowOf.get(a.sku) - this.rowOf.get(b.sku);
    const replace = (table, rows) => {
      this.rows[table] = [...this.rows[table].filter((row) => !isOwn(row)), ...rows].sort((a, b) => ORDERS[table]?.(a, b) || bySku(a, b));
    };
    for (const table of Object.keys(ORDERS)) replace(table, checked[table]);
    // A row stays the same object, since the table on the screen refers to it.
    const orders = new Map(this.rows.orders.map((order) => [order.sku, order]));
    replace("orders", checked.proposed_orders.map((order) => Object.assign(orders.get(order.sku) ?? {}, asProposed(order))));
    for (const table of Object.keys(EDITABLE)) {
      const sent = new Map(checked[table].map((row) => [keyOf(table, row), row]));
      for (const row of this.rows[table].filter(isOwn)) {
        const key = keyOf(table, row), edit = this.edits.byKey.get(key), edited = Boolean(edit) && !this.lapsed.has(edit);
        Object.assign(row, sent.get(key) ?? { quantity: edit?.quantity ?? row.proposed }, { ticked: sent.has(key), edited });
      }
    }
  }
}
