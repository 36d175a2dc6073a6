// Only these two, so that the bundle leaves out the rest of btc-rpc.
export { describeScript, describeTransaction } from '@coinparts/btc-rpc';
