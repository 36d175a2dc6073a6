import type { Chain } from '@coinparts/btc-blockchain';
import type { Pool } from '@coinparts/btc-p2p';
import { Progress } from '../io/progress.ts';
import { print, toJsonText, warn } from '../io/terminal.ts';

const REDRAW_MS = 500;
/** Without a terminal there is no line to redraw, so a log gets a new one every so many redraws. */
const LOG_EVERY = 60;
const RATE_SAMPLES = 60;
const TIP_EVENTS = { synced: 'Synced to', stopped: 'Stopped at', snapshot: 'Loaded the snapshot at' };

/** Results go to standard output, a line each. Progress and news of peers go to standard error. */
export class Reporter {
  /** The last height that a watch has covered. */
  scanned: number | undefined;
  readonly #chain: Chain;
  readonly #json: boolean;
  readonly #line = new Progress();
  #samples: { at: number; height: number }[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(chain: Chain, json = false) {
    this.#chain = chain;
    this.#json = json;
  }

  /** `isChosen`: the user named the peers, and wants to know why one cannot be reached. */
  attach(pool: Pool, { isChosen, headersOnly }: { isChosen: boolean; headersOnly: boolean }): void {
    let syncedTo: string | undefined;
    let redraws = 0;
    const reportSynced = (): void => {
      if (headersOnly || !pool.isSynced || syncedTo === this.#chain.tip.hash) return;
      syncedTo = this.#chain.tip.hash;
      this.tip('synced');
    };
    pool.on('synced', reportSynced);
    pool.on('stuck', ({ message }) =>
      this.note(`Sync is stuck: ${message}. It needs a peer that is not pruned.`),
    );
    pool.on('peer', (peer) => {
      const { userAgent, height } = peer.remote.version ?? {};
      const details = [
        JSON.stringify(userAgent),
        `height ${height}`,
        peer.sessionId ? 'BIP324' : 'unencrypted',
      ];
      this.note(`Connected ${peer.outbound ? 'to' : 'from'} ${peer.hostname()}: ${details.join(', ')}`);
    });
    pool.on('disconnect', (peer, { message }) => {
      if (this.#timer && (peer.remote.ack || (isChosen && peer.outbound)))
        this.note(`Lost ${peer.hostname()}: ${message}`);
    });
    this.#timer = setInterval(() => {
      reportSynced();
      const text = headersOnly
        ? `Fetching headers for the snapshot: ${pool.headerHeight}`
        : this.#describe(pool);
      if (process.stderr.isTTY) this.#line.update(() => text);
      else if (++redraws % LOG_EVERY === 0 && !pool.isSynced) warn(text);
    }, REDRAW_MS).unref();
  }

  detach(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#line.clear();
  }

  note(text: string): void {
    this.#line.clear();
    warn(text);
  }

  result(record: object, text: string): void {
    this.#line.clear();
    print(this.#json ? toJsonText(record, 0) : text);
  }

  tip(event: keyof typeof TIP_EVENTS): void {
    const { hash, height } = this.#chain.tip;
    this.result({ event, height, tip: hash }, `${TIP_EVENTS[event]} height ${height}, ${hash}`);
  }

  #describe(pool: Pool): string {
    const height = this.scanned ?? this.#chain.height;
    const now = { at: performance.now(), height };
    this.#samples = [...this.#samples.slice(-RATE_SAMPLES), now];
    const [first = now] = this.#samples;
    const rate = (1000 * (height - first.height)) / Math.max(1, now.at - first.at);
    const peers = `${pool.peers.length} peer${pool.peers.length === 1 ? '' : 's'}`;
    if (pool.isSynced) return `Height ${height}, up to date, ${peers}`;
    return `${this.scanned === undefined ? 'Height' : 'Scanned'} ${height} of ${pool.headerHeight} headers, ${rate.toFixed(1)} blocks/s, ${peers}`;
  }
}
