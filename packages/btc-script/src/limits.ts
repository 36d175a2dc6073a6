/** Consensus limits. Tapscript has none on the size of a script or on its operations (BIP342). */
export const MAX_SCRIPT_SIZE = 10_000;
export const MAX_OPERATIONS = 201;
export const MAX_ITEM_SIZE = 520;
export const MAX_STACK_ITEMS = 1000;
export const MAX_MULTISIG_KEYS = 20;
export const MAX_TAPROOT_DEPTH = 128;
