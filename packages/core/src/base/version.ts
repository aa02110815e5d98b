/** Told to brokers. It is written out because no file is read at run time. */
export const libraryVersion = "0.1.0";
