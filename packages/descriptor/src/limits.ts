// Ours. They bound the work that one text can ask for.
export const MAX_TEXT_LENGTH = 1_000_000;
export const MAX_FILE_LENGTH = 10_000_000;
export const MAX_FILE_LINES = 200_000;
export const MAX_MULTIPATH = 100;
export const MAX_DERIVATION_STEPS = 20_000;
export const MAX_THRESH_ARGUMENTS = 1000;

// Core's.
export const MAX_RANGE_SIZE = 1_000_000;
export const MAX_TREE_DEPTH = 128;
export const MAX_BARE_MULTISIG_KEYS = 3;
export const MAX_MULTISIG_KEYS = 20;
export const MAX_MULTI_A_KEYS = 999;
export const MAX_OPERATIONS = 201;
export const MAX_WITNESS_ITEMS = 100;
export const MAX_STACK_ITEMS = 1000;

/** In `tr`: what a standard transaction has room for beside the largest witness. */
export const MAX_SCRIPT_SIZE = { bare: 10_000, sh: 520, wsh: 3600, tr: 329_482 } as const;
