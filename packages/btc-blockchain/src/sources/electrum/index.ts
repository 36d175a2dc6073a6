export type { ElectrumOptions } from './electrum-client.ts';
export { ElectrumSource } from './electrum-source.ts';
export type { ElectrumWebSocket } from './transports.ts';
