export { PeerError, type PeerErrorCode } from './errors.ts';
export type { Clock, Dial, Socket } from './host.ts';
export { getNetworkParameters, type Network, type NetworkParameters } from './networks.ts';
export { Peer, type PeerOptions } from './peer/peer.ts';
export type { RemoteState } from './peer/remote.ts';
export type { FilteredBlock } from './peer/requester.ts';
export type { PeerEvents } from './peer/session.ts';
export { AddressBook, type AddressBookJSON } from './pool/address-book.ts';
export type { NetworkInfo, PeerInfo } from './pool/info.ts';
export type { PoolEvents, PoolOptions } from './pool/options.ts';
export { Pool } from './pool/pool.ts';
export type { SyncChain, SyncEntry, SyncMempool } from './sync/interfaces.ts';
export type { NodeAddress } from './wire/addresses.ts';
export { PartialBlock, toCompactBlock } from './wire/compact-block.ts';
export { type Endpoint, formatEndpoint, parseEndpoint } from './wire/endpoint.ts';
export { encodeFrame, type Frame, FrameParser } from './wire/frames.ts';
export {
  type Command,
  type CompactBlock,
  decodeMessage,
  encodeMessage,
  type Message,
} from './wire/messages.ts';
export { type InvItem, InvType, Service } from './wire/protocol.ts';
