export { type RpcServer, type RpcServerOptions, startRpcServer } from './server.ts';
