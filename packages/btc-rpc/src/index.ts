export { createRpcHandler, type RpcHandler, type RpcOptions } from './handler.ts';
export { describeScript } from './json/script.ts';
export { describeTransaction } from './json/transaction.ts';
export type { RpcNetworkInfo, RpcPeerInfo, RpcPool } from './pool.ts';
export type { RpcReply } from './protocol/json-rpc.ts';
