import type { Block } from '@coinparts/btc-blockchain/block';
import type { BloomFilter } from '@coinparts/btc-transaction';
import { PeerError } from '../errors.ts';
import type { Peer } from '../peer/peer.ts';
import type { Message } from '../wire/messages.ts';
import { isBlockType, Service } from '../wire/protocol.ts';
import { BlockDownload, type DownloadHost } from './block-download.ts';
import { prunedHeight } from './download-plan.ts';
import { FilterScan, type ScanHost } from './filter-scan.ts';
import { HeaderSync } from './header-sync.ts';
import { isNearTip, type SyncEntry } from './interfaces.ts';

/** Seconds for which the first peer may have the headers to itself, so that they are not fetched from all. */
const HEAD_START = 120;
const MAX_ANNOUNCED = 8;

export interface SyncHost extends Omit<ScanHost, 'sources'>, DownloadHost {
  readonly headersOnly: boolean;
  peers(): Iterable<Peer>;
}

/** Brings a chain up to its peers' and keeps it there: headers first, then blocks or merkle blocks. */
export class Sync {
  readonly #host: SyncHost;
  readonly #headers = new Map<Peer, HeaderSync>();
  /** Peers whose headers have not been asked for yet. */
  readonly #unasked = new Set<HeaderSync>();
  #leader: HeaderSync | undefined;
  #age = 0;
  readonly #download: BlockDownload;
  #scan: FilterScan | undefined;
  #connected: Block[] = [];
  #unsubscribe: (() => void)[] = [];

  constructor(host: SyncHost) {
    this.#host = host;
    this.#download = new BlockDownload({ ...host, changed: () => this.#changed() });
  }

  get filter(): BloomFilter | undefined {
    return this.#scan?.filter;
  }

  /** No peer is known to have anything that we lack, and none is still telling us. */
  get isSynced(): boolean {
    if (this.#download.isBehind || this.#scan?.isBehind || this.#unasked.size > 0) return false;
    const all = [...this.#headers.values()];
    const { chain, headersOnly } = this.#host;
    const { minimumChainWork } = chain;
    const tip = headersOnly ? chain.bestHeader : chain.tip;
    // A chain that is longer than ours and still too cheap to store could go on for ever.
    const isTelling = ({ isActive, presyncHeight }: HeaderSync): boolean =>
      isActive && presyncHeight <= tip.height;
    return (
      tip.chainwork >= minimumChainWork && all.some(({ hasAnswered }) => hasAnswered) && !all.some(isTelling)
    );
  }

  /** The most headers that any peer has shown, stored or not. */
  get headerHeight(): number {
    return Math.max(
      this.#host.chain.bestHeader.height,
      ...[...this.#headers.values()].map(({ presyncHeight }) => presyncHeight),
    );
  }

  /** Why no progress is possible, if every peer that is ahead has deleted the next block that we need. */
  findPrunedGap(): PeerError | undefined {
    if (this.#unasked.size > 0 || [...this.#headers.values()].some(({ isActive }) => isActive))
      return undefined;
    const gaps = (this.#scan ?? this.#download)
      .unmetNeeds()
      .map(({ peer, best, after }) => ({ peer, after, pruned: prunedHeight(peer, best) }))
      .sort((a, b) => a.pruned - b.pruned);
    const [nearest] = gaps;
    if (!nearest || gaps.some(({ pruned, after }) => pruned <= after)) return undefined;
    const { peer, after, pruned } = nearest;
    return new PeerError(
      'pruned',
      `no peer has block ${after + 1}: ${peer.hostname()} is pruned, and serves only blocks from ${pruned + 1} on`,
    );
  }

  /** A peer that serves no blocks has none. */
  headersOf(peer: Peer): HeaderSync | undefined {
    return this.#headers.get(peer);
  }

  heightsInFlight(peer: Peer): number[] {
    return this.#download.heightsInFlight(peer);
  }

  giveWay(): Promise<void> | undefined {
    return this.#download.giveWay();
  }

  start(): void {
    const { chain } = this.#host;
    this.#unsubscribe = [
      chain.on('connect', ({ entry, block }) => {
        this.#download.connected(entry.hash);
        if (block && isNearTip(chain)) this.#connected = [...this.#connected.slice(1 - MAX_ANNOUNCED), block];
      }),
      chain.on(
        'invalid',
        ({ hash, reason, mutated }) => mutated || this.#download.provedInvalid(hash, reason),
      ),
      chain.on('disconnect', () => {
        this.#connected.pop();
        this.#download.replan();
      }),
      chain.on('tip', () => this.#announce()),
      chain.on('reset', () => this.#startAfresh()),
    ];
  }

  stop(): void {
    for (const unsubscribe of this.#unsubscribe) unsubscribe();
    this.#scan?.stop();
  }

  watch(filter: BloomFilter, from: number | SyncEntry | undefined): void {
    this.#scan?.stop();
    const host = { ...this.#host, sources: () => this.#headers };
    this.#scan = new FilterScan(host, filter, from ?? this.#scan?.position ?? 0);
    for (const peer of this.#headers.keys()) this.#loadFilter(peer);
    this.#changed();
  }

  add(peer: Peer): void {
    const hasBlocks = peer.hasServices(Service.NETWORK) || peer.hasServices(Service.NETWORK_LIMITED);
    if (!hasBlocks || !peer.hasWitness()) return;
    const headers = new HeaderSync(peer, { ...this.#host, changed: () => this.#changed() });
    this.#headers.set(peer, headers);
    if (this.#takesBlocks) this.#download.add(peer, headers);
    if (this.#leader || !peer.outbound) this.#unasked.add(headers);
    else {
      this.#leader = headers;
      headers.ask();
    }
    this.#loadFilter(peer);
    this.#changed();
  }

  drop(peer: Peer): void {
    const headers = this.#headers.get(peer);
    if (!headers) return;
    this.#headers.delete(peer);
    this.#unasked.delete(headers);
    this.#download.drop(peer);
    if (headers === this.#leader) this.#age = HEAD_START;
    this.#changed();
  }

  tick(): void {
    if (this.#leader) this.#age++;
    for (const headers of this.#headers.values()) headers.tick();
    this.#download.tick();
    this.#scan?.tick();
    this.#changed();
  }

  async handle(message: Message, peer: Peer, isAnswer: boolean): Promise<void> {
    if (message.command === 'block' && !isAnswer && this.#takesBlocks)
      await this.#download.takeUnrequested(peer, message.block);
    const headers = this.#headers.get(peer);
    if (!headers) return;
    if (message.command === 'headers') return headers.receive(message.headers);
    if (message.command === 'block' && isAnswer) return this.#download.room();
    // Anything else is an announcement, which a peer that is still to be asked will repeat.
    if (isAnswer || this.#unasked.has(headers)) return;
    if (message.command === 'cmpctblock') {
      if (this.#host.compact) this.#download.offer(peer, message);
      return headers.receive([message.header], true);
    }
    const hash =
      message.command === 'block'
        ? message.block.hash
        : message.command === 'inv' && message.items.findLast(({ type }) => isBlockType(type))?.hash;
    if (!hash) return;
    if (await headers.notice(hash)) this.#changed();
    else headers.ask();
  }

  get #takesBlocks(): boolean {
    return !this.#host.chain.spv && !this.#host.headersOnly;
  }

  /** The chain has deleted blocks, and with them what we knew of the peers' branches and of the scan. */
  #startAfresh(): void {
    const { tip } = this.#host.chain;
    const position = this.#scan?.position;
    if (this.filter && typeof position === 'object' && position.height >= tip.height) {
      if (position.hash !== tip.hash) this.#host.rewound(tip);
      this.watch(this.filter, tip);
    }
    for (const peer of [...this.#headers.keys()]) this.add(peer);
  }

  #loadFilter(peer: Peer): void {
    if (!this.filter) return;
    if (peer.sendFilterLoad(this.filter)) peer.sendMempool();
    else if (peer.outbound) peer.destroy(new PeerError('unsuitable', 'the peer does not offer BLOOM'));
  }

  #changed(): void {
    if (!this.#leader?.isActive || this.#age >= HEAD_START) {
      for (const headers of this.#unasked) headers.ask();
      this.#unasked.clear();
    }
    this.#download.pump();
    this.#scan?.wake();
    this.#host.changed();
  }

  #announce(): void {
    const blocks = this.#connected.splice(0);
    const { tip } = this.#host.chain;
    for (const peer of this.#host.peers())
      if ((this.#headers.get(peer)?.best?.chainwork ?? 0n) < tip.chainwork) peer.announceBlock(blocks);
    this.#changed();
  }
}
