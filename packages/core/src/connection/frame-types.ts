// The types of the frames of `isokafka.v2`. As constants of their own, a bundler inlines them.

export const tunnel = 1;
export const subscribe = 2;
export const data = 3;
export const credit = 4;
export const close = 5;
export const event = 6;
export const select = 7;
export const piece = 8;
export const batches = 9;
export const ping = 10;
export const pong = 11;
export const renew = 12;
export const token = 13;
export const lookUp = 14;
