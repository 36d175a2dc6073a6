// In milliseconds. Waits are counted in ticks of STALL_INTERVAL, not read off the clock: a thread that was busy
// validating a block, or a machine that slept, must not blame its peers for the silence.
export const STALL_INTERVAL = 5000;
export const INV_INTERVAL = 5000;
export const PING_INTERVAL = 30_000;
export const RESPONSE_TIMEOUT = 30_000;
export const BLOCK_TIMEOUT = 120_000;
export const TX_TIMEOUT = 120_000;
export const TIMEOUT_INTERVAL = 1_200_000;
export const HEADERS_TIMEOUT = 60_000;
export const HANDSHAKE_TIMEOUT = 60_000;
/** An old node may take a BIP324 key for the start of a long frame, and wait for the rest. */
export const KEY_TIMEOUT = 10_000;
export const WRITE_TIMEOUT = 120_000;

/** In bytes. */
export const DRAIN_MAX = 10_485_760;
