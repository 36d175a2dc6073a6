/** BIP431. */
export const TRUC_VERSION = 3;
