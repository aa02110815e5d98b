// Counts the timers and listeners that are alive, in Node or a page. It must run before the client does.

const timers = new Set();
const { setTimeout, clearTimeout } = globalThis;

globalThis.setTimeout = (callback, delayMs, ...rest) => {
  const timer = setTimeout(() => {
    timers.delete(timer);
    callback(...rest);
  }, delayMs);
  timers.add(timer);
  return timer;
};
globalThis.clearTimeout = (timer) => {
  timers.delete(timer);
  clearTimeout(timer);
};

/** Listeners that go with their target are no leak, so targets are held weakly. */
const targets = new Set();
const listeners = new WeakMap();
const { addEventListener, removeEventListener } = Object.getOwnPropertyDescriptors(
  EventTarget.prototype,
);

EventTarget.prototype.addEventListener = function (type, listener, options) {
  const target = this ?? globalThis;
  if (!listeners.has(target)) {
    targets.add(new WeakRef(target));
    listeners.set(target, new Set());
  }
  listeners.get(target).add(listener);
  addEventListener.value.call(target, type, listener, options);
};
EventTarget.prototype.removeEventListener = function (type, listener, options) {
  const target = this ?? globalThis;
  listeners.get(target)?.delete(listener);
  removeEventListener.value.call(target, type, listener, options);
};

/** For just after a collection. */
globalThis.census = () => {
  const counts = { timers: timers.size, listeners: 0, webSockets: 0 };
  for (const reference of targets) {
    const target = reference.deref();
    if (!target) targets.delete(reference);
    counts.listeners += listeners.get(target)?.size ?? 0;
    if (target?.constructor.name === "WebSocket") counts.webSockets++;
  }
  return counts;
};
