import { describe, expect, it } from "vitest";
import { formatAddress, parseAddresses } from "./address.ts";

describe("broker addresses", () => {
  it.each([
    ["kafka:9093", "kafka:9093"],
    ["Kafka.Example.test", "kafka.example.test:9092"],
    [" a:1 , b:2,\nc ,", "a:1 b:2 c:9092"],
    [["a:1,b:2", "c : 3"], "a:1 b:2 c:3"],
    ["[::1]:9093", "[::1]:9093"],
    ["[::1], ::1", "[::1]:9092 [::1]:9092"],
    ["PLAINTEXT://my_host:1,SASL_SSL://b:2/", "my_host:1 b:2"],
  ])("are read from %j", (typed, expected) => {
    expect(parseAddresses(typed, "brokers").map(formatAddress).join(" ")).toBe(expected);
  });

  it.each([
    ["", /names no broker/],
    [[], /names no broker/],
    ["9092", /not an address/],
    ["a:99999", /not an address/],
    ["a:port", /not an address/],
    ["ws://localhost:8080", /goes in `bridge`/],
    [[{ host: "a", port: 1 }], /"host:port"/],
  ])("are refused as %j", (typed, reason) => {
    expect(() => parseAddresses(typed, "brokers")).toThrow(reason);
  });

  it("are not quoted when they hold a password", () => {
    expect(() => parseAddresses("user:hunter2@kafka:9092", "brokers")).toThrow(
      /^(?!.*hunter2).*`sasl` option/,
    );
  });
});
