import { connect } from "node:net";
import { describe, expect, it } from "vitest";
import { brokers, secured } from "../support/kafka.ts";
import { onBoth } from "./libraries.ts";

const { addresses, user } = secured;
const withSasl = { brokers: [addresses.SASL_PLAINTEXT] };
const offsetOfSend = async ({ send }) => (await send(["v"]))[0].baseOffset;

/** PLAIN, as a program would plug it in. */
const authenticationProvider = ({ saslAuthenticate }) => ({
  async authenticate() {
    const token = Buffer.from(`\0${user.username}\0${user.password}`);
    const framed = Buffer.concat([Buffer.alloc(4), token]);
    framed.writeInt32BE(token.length);
    const response = { decode: (raw) => raw.readInt32BE(0), parse: (length) => length };
    expect(await saslAuthenticate({ request: { encode: () => framed }, response })).toBe(0);
  },
});

function unsignedToken() {
  const now = Math.floor(Date.now() / 1000);
  const parts = [{ alg: "none" }, { sub: user.username, iat: now, exp: now + 600 }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".")}.`;
}

describe("both libraries connect with", () => {
  it.each([
    ["PLAIN", { ...withSasl, sasl: { mechanism: "plain", ...user } }],
    ["SCRAM-SHA-256", { ...withSasl, sasl: { mechanism: "scram-sha-256", ...user } }],
    [
      "OAUTHBEARER",
      {
        ...withSasl,
        sasl: {
          mechanism: "oauthbearer",
          oauthBearerProvider: async () => ({ value: unsignedToken() }),
        },
      },
    ],
    [
      "a mechanism of the program's own",
      { ...withSasl, sasl: { mechanism: "plain", authenticationProvider } },
    ],
    [
      "a function for brokers, and null for what is not set",
      { brokers: async () => brokers, ssl: null, sasl: null },
    ],
  ])("%s", async (_, config) => {
    expect(await onBoth(offsetOfSend, config)).toBe("0");
  });

  it("a socket factory", async () => {
    const asked = new Set();
    function socketFactory({ host, onConnect }) {
      asked.add(host);
      return connect({ host: "127.0.0.1", port: Number(brokers[0].split(":")[1]) }, onConnect);
    }

    expect(await onBoth(offsetOfSend, { brokers: ["kafka.invalid:1"], socketFactory })).toBe("0");
    expect([...asked]).toEqual(["kafka.invalid", "127.0.0.1"]);
  });
});
