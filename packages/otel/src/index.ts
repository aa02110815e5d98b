export { instrument, type InstrumentOptions } from "./instrument.ts";
export { traceContextOf } from "./handle-spans.ts";
