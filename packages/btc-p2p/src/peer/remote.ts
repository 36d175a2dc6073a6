import { BloomFilter } from '@coinparts/btc-transaction';
import { MAX_MONEY } from '@coinparts/btc-transaction/rules';
import { PeerError } from '../errors.ts';
import type { Message, Version } from '../wire/messages.ts';
import { Service, Since } from '../wire/protocol.ts';

/** The largest push that a script can hold, and so the largest item worth matching (BIP37). */
const MAX_FILTER_ITEM = 520;

/** What a peer has said of itself. */
export interface RemoteState {
  version?: Version;
  /** Its `verack` has come. */
  ack: boolean;
  wtxidRelay: boolean;
  addrV2: boolean;
  preferHeaders: boolean;
  /** Set once it has offered compact blocks of version 2: whether it wants them unasked. */
  compactMode?: 'announce' | 'on-request';
  /** Whether it wants to hear of transactions. */
  relay: boolean;
  /** Satoshis per 1,000 vbytes, below which it does not. */
  feeRate: bigint;
  filter?: BloomFilter;
}

export function serviceNames(services: bigint): string[] {
  return Object.entries(Service).flatMap(([name, bit]) => (services & bit ? [name] : []));
}

function applyFilter(
  remote: RemoteState,
  message: Message<`filter${'load' | 'add' | 'clear'}`>,
): string | undefined {
  if (message.command === 'filteradd') {
    if (!remote.filter || message.data.length > MAX_FILTER_ITEM) return 'a bad filteradd';
    remote.filter.add(message.data);
    return undefined;
  }
  try {
    remote.filter = message.command === 'filterload' ? new BloomFilter(message) : undefined;
    remote.relay = true;
    return undefined;
  } catch {
    return 'an oversized bloom filter';
  }
}

/**
 * Records a message that sets something, given the services that we offer. Gives the offence, if it is one
 * that earns a ban, and throws if it only ends the connection.
 */
export function applySetting(remote: RemoteState, message: Message, offered: bigint): string | undefined {
  switch (message.command) {
    case 'wtxidrelay':
    case 'sendaddrv2':
    case 'sendtxrcncl':
    case 'feature':
      if (remote.ack) throw new PeerError('protocol', `${message.command} came after verack`);
      remote.addrV2 ||= message.command === 'sendaddrv2';
      remote.wtxidRelay ||=
        message.command === 'wtxidrelay' && (remote.version?.version ?? 0) >= Since.wtxidrelay;
      return undefined;
    case 'sendheaders':
      remote.preferHeaders = true;
      return undefined;
    case 'sendcmpct':
      if (message.version === 2n) remote.compactMode = message.announce ? 'announce' : 'on-request';
      return undefined;
    case 'feefilter':
      if (message.rate < 0n || message.rate > MAX_MONEY) return 'a fee filter out of range';
      remote.feeRate = message.rate;
      return undefined;
    case 'filterload':
    case 'filteradd':
    case 'filterclear':
      if (!(offered & Service.BLOOM))
        throw new PeerError('protocol', `${message.command} came, but BLOOM is not offered`);
      return applyFilter(remote, message);
    default:
      return undefined;
  }
}
