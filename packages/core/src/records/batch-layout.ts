// Where things are in a record batch (message format v2). The older formats share the offset, the
// length and the position of the magic byte, which is how one reply can mix all three.

export const lengthAt = 8;
/** The offset and the length, which the length does not count. */
export const prefixBytes = 12;
export const leaderEpochAt = 12;
export const magicAt = 16;
export const crcAt = 17;
/** The checksum covers everything from here on. */
export const attributesAt = 21;
export const lastOffsetDeltaAt = 23;
export const baseTimestampAt = 27;
export const maxTimestampAt = 35;
export const producerIdAt = 43;
export const producerEpochAt = 51;
export const baseSequenceAt = 53;
export const recordCountAt = 57;
export const headerBytes = 61;

/** In the older formats: the attributes, and the size of a message with null key and value. */
export const legacyAttributesAt = 17;
export const smallestLegacyBytes = 26;

export const compressionMask = 0x07;
export const logAppendTimeFlag = 0x08;
export const transactionalFlag = 0x10;
export const controlFlag = 0x20;
