import { pbkdf2Sync } from "node:crypto";
import { sha512 } from "@noble/hashes/sha2.js";
import { afterEach, describe, expect, it, vi } from "vitest";
import { systemClock } from "../base/clock.ts";
import { decodeUtf8, encodeUtf8 } from "../base/utf8.ts";
import { awsMskIam } from "./aws-msk-iam.ts";
import { presign } from "./aws-signature.ts";
import { oauthBearer } from "./oauthbearer.ts";
import { plain } from "./plain.ts";
import { saltPassword } from "./salt-password.ts";
import { scram } from "./scram.ts";

afterEach(() => vi.unstubAllGlobals());

/** Runs a mechanism against canned answers, and gives what it said. */
async function converse(mechanism, answers = [""]) {
  const said = [];
  const exchange = async (token) => encodeUtf8(answers[said.push(decodeUtf8(token)) - 1]);
  await mechanism.authenticate({
    host: "b-1.example.test",
    port: 9098,
    signal: new AbortController().signal,
    exchange,
  });
  return said;
}

describe("SCRAM", () => {
  // The example of RFC 7677.
  const nonce = "rOprNGfwEbeRWgbNEkqO";
  const fullNonce = `${nonce}%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0`;
  const challenge = `r=${fullNonce},s=W22ZaJ0SNY7soEsUEjb6gQ==,i=4096`;
  const verifier = "v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=";
  const mechanism = (username = "user") =>
    scram("scram-sha-256", { username, password: "pencil" }, systemClock, () => nonce);

  it.each([
    ["with", crypto],
    ["without", {}],
  ])("gives the published proof %s Web Crypto", async (_, available) => {
    vi.stubGlobal("crypto", available);
    expect(await converse(mechanism(), [challenge, verifier])).toEqual([
      `n,,n=user,r=${nonce}`,
      `c=biws,r=${fullNonce},p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=`,
    ]);
  });

  it.each([
    [challenge.replace(nonce, "other"), /does not answer our request/],
    [challenge.replace("4096", "1"), /1 SCRAM iterations/],
    [challenge.replace("4096", "2000000000"), /2000000000 SCRAM iterations/],
  ])("refuses the challenge %s", async (given, reason) => {
    await expect(converse(mechanism(), [given])).rejects.toThrow(reason);
  });

  it("escapes commas and equals signs in a name", async () => {
    const exchange = vi.fn(() => Promise.reject(new Error("enough")));
    await mechanism("a=b,c")
      .authenticate({ exchange })
      .catch(() => {});
    expect(decodeUtf8(exchange.mock.calls[0][0])).toBe(`n,,n=a=3Db=2Cc,r=${nonce}`);
  });

  it("without Web Crypto gives the host a turn whenever its slice of time is used up", async () => {
    vi.stubGlobal("crypto", {});
    let time = 0;
    const clock = { now: () => (time += 0.1), nextTask: vi.fn(async () => {}) };
    const salted = await saltPassword(
      sha512,
      encodeUtf8("pä55"),
      encodeUtf8("salt"),
      4096,
      clock,
      new AbortController().signal,
    );

    expect(salted).toEqual(new Uint8Array(pbkdf2Sync("pä55", "salt", 4096, 64, "sha512")));
    expect(clock.nextTask.mock.calls.length).toBeGreaterThan(45);
  });
});

describe("AWS signing", () => {
  // The inputs and results of "get-vanilla" in AWS's Signature Version 4 test suite.
  const credentials = {
    accessKeyId: "AKIDEXAMPLE",
    secretAccessKey: "wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY",
  };
  const time = Date.parse("2015-08-30T12:36:00Z");
  const request = {
    host: "example.amazonaws.com",
    region: "us-east-1",
    service: "service",
    query: {},
    time,
    expiresSeconds: 3600,
  };

  it.each([
    [undefined, "e93c787ed7f371d5c6b165c1b38ede9550f4dce4144713e844b25b7192d3865d"],
    [
      "6e86291e8372ff2a2260956d9b8aae1d763fbf315fa00fa31553b73ebf194267",
      "7ff2b50b376cb4d151970630573d6291dc128cc5c2a12ffb237f73cc53f67b6c",
    ],
  ])("gives AWS's published signature with the session token %s", (sessionToken, signature) => {
    expect(
      presign({ ...request, credentials: { ...credentials, sessionToken } })["X-Amz-Signature"],
    ).toBe(signature);
  });

  it("signs a connect request for the broker's host, in MSK's layout", async () => {
    const provider = async () => ({
      ...credentials,
      sessionToken: "a/b+c=",
      expiration: new Date(),
    });
    const [payload] = await converse(awsMskIam("eu-west-1", provider, { wallTime: () => time }));

    expect(JSON.parse(payload)).toEqual({
      version: "2020_10_22",
      host: "b-1.example.test",
      "user-agent": expect.stringMatching(/^isokafka\//),
      action: "kafka-cluster:Connect",
      "x-amz-algorithm": "AWS4-HMAC-SHA256",
      "x-amz-credential": "AKIDEXAMPLE/20150830/eu-west-1/kafka-cluster/aws4_request",
      "x-amz-date": "20150830T123600Z",
      "x-amz-expires": "900",
      "x-amz-security-token": "a/b+c=",
      "x-amz-signedheaders": "host",
      "x-amz-signature": expect.stringMatching(/^[\da-f]{64}$/),
    });
  });
});

describe("text that would break a mechanism's framing", () => {
  it.each([
    [plain({ username: "a\0b", password: "c" }), /NUL/],
    [oauthBearer("Bearer abc", undefined), /without "Bearer"/],
    [oauthBearer("abc", { pool: "a\u0001auth=other" }), /extension "pool"/],
    [oauthBearer(() => undefined, undefined), /provider's result/],
  ])("is refused (%#)", async (mechanism, reason) => {
    await expect(converse(mechanism)).rejects.toThrow(reason);
  });
});
