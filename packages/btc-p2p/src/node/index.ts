export { resolveSeed, reverseLookup } from './dns.ts';
export { type SocksProxy, socksDialer } from './socks.ts';
export { dialTcp, type Listener, listen } from './tcp.ts';
