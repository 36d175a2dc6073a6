export { readSignedMessage } from './armor.ts';
export { verifyCoreMessage } from './legacy.ts';
export {
  createMessagePsbt,
  encodeMessageProof,
  type MessagePsbtOptions,
  type SignMessageOptions,
  signMessage,
} from './sign.ts';
export type { AddressedMessage, MessageFormat, MessageVerdict, SignedMessage } from './types.ts';
export { verifyMessage } from './verify.ts';
