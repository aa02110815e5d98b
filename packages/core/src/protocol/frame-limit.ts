export const defaultMaxFrameBytes = 100 * 1024 * 1024;
