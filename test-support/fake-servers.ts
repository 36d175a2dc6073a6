// Esplora, Electrum and Core servers on loopback, over one made-up chain, with the quirks of the real ones.
export { type NodeState, startCoreNode } from './fake-servers/core-node.ts';
export { type ElectrumKind, startElectrum } from './fake-servers/electrum.ts';
export { type EsploraKind, startEsplora } from './fake-servers/esplora.ts';
export type { FakeServer } from './fake-servers/http.ts';
export { medianTimeAt, World } from './fake-servers/world.ts';
