import { expect, it } from "vitest";
import { proxyFromEnvironment } from "./proxy-environment.ts";

it.each([
  [{ HTTPS_PROXY: "http://a:1", HTTP_PROXY: "http://b:1", ALL_PROXY: "socks5://c" }, "a", "b"],
  [{ HTTPS_PROXY: "http://a:1", https_proxy: " b:3128 ", HTTP_PROXY: "" }, "b", undefined],
  [{ all_proxy: "socks5h://c" }, "c", "c"],
])("chooses a variable: %#", (env, forBrokers, forPlainHttp) => {
  expect([false, true].map((each) => proxyFromEnvironment(env, each)?.proxy.host)).toEqual([
    forBrokers,
    forPlainHttp,
  ]);
});

it("names a variable that is no URL, but not its password", () => {
  expect(() => proxyFromEnvironment({ HTTPS_PROXY: "ftp://u:secret@a" }, false)).toThrow(
    /^HTTPS_PROXY must be a URL(?!.*secret)/,
  );
});

it.each([
  ["", "kafka.corp", true],
  ["*", "10.0.0.1", false],
  ["other, CORP", "Kafka.corp", false],
  [".corp", "corp.", false],
  ["*.corp", "a.b.corp", false],
  ["corp", "megacorp", true],
  ["corp:9092", "kafka.corp", false],
  ["corp:443", "kafka.corp", true],
  ["10.0.0.0/8", "10.1.2.3", false],
  ["10.0.0.0/8,10.0.0.0/99,2.3", "11.1.2.3", true],
  ["::1", "0:0::1", false],
  ["[::1]:9092", "::1", false],
  ["fd00::/8", "fe80::1", true],
])("with NO_PROXY=%s, %s goes through the proxy: %s", (NO_PROXY, host, isUsed) => {
  const choice = proxyFromEnvironment({ HTTPS_PROXY: "a:1", NO_PROXY }, false);
  expect(choice.isUsedFor({ host, port: 9092 })).toBe(isUsed);
});
