// The benchmark's orders as objects, with their schemas.

import { makeSample } from "../samples.ts";

export interface Order {
  id: string;
  customer: { id: number };
  items: { price: number }[];
}

/** Arrays of 1,000, whose keys are their places among them all. */
export const sends = makeSample("json").sends.map((send) =>
  send.map(({ key, value }) => ({ key, value: JSON.parse(value) as Order })),
);

export const orders = sends.flat().map(({ value }) => value);

/** Throws unless `order` is the one that was sent under `key`. */
export function checkOrder(key: string, order: Order): void {
  const { id, customer, items } = orders[Number(key)]!;
  const isSame =
    order.id === id &&
    order.customer.id === customer.id &&
    order.items.at(-1)!.price === items.at(-1)!.price;
  if (!isSame) throw new Error(`The order under the key ${key} is not what was sent.`);
}

const record = (name: string, fields: Record<string, unknown>): object => ({
  type: "record",
  name,
  namespace: "shop",
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});

export const avroSchema = JSON.stringify(
  record("Order", {
    id: "string",
    type: "string",
    at: "string",
    customer: record("Customer", { id: "int", country: "string" }),
    items: {
      type: "array",
      items: record("Item", { sku: "string", quantity: "int", price: "double" }),
    },
    channel: "string",
    currency: "string",
  }),
);

export const protobufSchema = `syntax = "proto3"; package shop;
message Order {
  string id = 1; string type = 2; string at = 3; Customer customer = 4;
  repeated Item items = 5; string channel = 6; string currency = 7;
}
message Customer { int32 id = 1; string country = 2; }
message Item { string sku = 1; int32 quantity = 2; double price = 3; }`;
