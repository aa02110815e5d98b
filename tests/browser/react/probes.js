// A page whose components call the hooks that a test gives them, in StrictMode, and note the results.

import * as kafka from "isokafka";
import * as hooks from "isokafka/react";
import { createElement, StrictMode, useLayoutEffect } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";

const client = kafka.createClient({
  bridge: new URLSearchParams(location.search).get("bridge"),
  timeouts: { firstContactMs: 300 },
});
const root = createRoot(document.querySelector("#root"));
/** By each component's name: what its hook gave at each render that was committed, and in which frame. */
const renders = {};
let frame = 0;

function countFrames() {
  frame++;
  requestAnimationFrame(countFrames);
}
countFrames();

function Probe({ name, useHook }) {
  const state = useHook();
  useLayoutEffect(() => void (renders[name] ??= []).push({ state, frame }));
  return null;
}

/** Renders one component for each name. One whose name was there before stays mounted. */
function show(hooksByName) {
  const probes = Object.entries(hooksByName).map(([name, useHook]) =>
    createElement(Probe, { key: name, name, useHook }),
  );
  const provider = createElement(hooks.KafkaProvider, { client }, probes);
  flushSync(() => root.render(createElement(StrictMode, null, provider)));
}

const latest = (name) => renders[name].at(-1).state;

Object.assign(globalThis, kafka, hooks, { client, renders, show, latest });
