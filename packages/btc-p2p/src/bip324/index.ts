// The cryptography under the v2 transport, for programs that carry packets themselves.
export { PacketCipher, type PacketCipherOptions } from './cipher.ts';
export { createKeyPair, decodeEllswift, invertEllswift, type KeyPair } from './ellswift.ts';
