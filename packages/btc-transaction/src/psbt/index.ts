// The PSBT format, which `readPsbt` and btc-psbt share. Most programs want btc-psbt.
export { signatureCheckers } from './checkers.ts';
export { extractTransaction, type PsbtContents, type PsbtInputContents, psbtContents } from './contents.ts';
export { GlobalField, InputField, OutputField } from './fields.ts';
export { decodePsbtMaps, encodePsbtMaps, type PsbtMaps } from './format.ts';
export { type PsbtEntry, type PsbtField, PsbtMap } from './psbt-map.ts';
export type { PsbtKeyOrigin, PsbtTreeLeaf } from './values.ts';
