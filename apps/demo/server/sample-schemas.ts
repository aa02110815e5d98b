export const paymentSchema = {
  type: "record",
  name: "cafe.Payment",
  fields: [
    { name: "order", type: "long" },
    { name: "amount", type: { type: "bytes", logicalType: "decimal", precision: 8, scale: 2 } },
    { name: "method", type: { type: "enum", name: "Method", symbols: ["CARD", "CASH"] } },
    { name: "paidAt", type: { type: "long", logicalType: "timestamp-millis" } },
  ],
};

export const deliverySchema = `syntax = "proto3";
package cafe;

message Delivery {
  message Item {
    string product = 1;
    uint32 quantity = 2;
  }
  int64 order = 1;
  string city = 2;
  repeated Item items = 3;
}
`;
