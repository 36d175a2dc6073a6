import { PeerError } from '../errors.ts';
import type { Message, Version } from '../wire/messages.ts';
import { MIN_PROTOCOL_VERSION, PROTOCOL_VERSION, Service } from '../wire/protocol.ts';
import type { SessionOptions } from './options.ts';
import { type RemoteState, serviceNames } from './remote.ts';

export const USER_AGENT = '/coinparts/';

const BEFORE_VERACK = [
  'verack',
  'wtxidrelay',
  'sendaddrv2',
  'sendtxrcncl',
  'feature',
  'sendheaders',
  'sendcmpct',
];

/** As in Core, a message that comes too early is ignored. */
export function isInTurn({ ack, version }: RemoteState, command: string): boolean {
  return ack || command === 'version' || (version !== undefined && BEFORE_VERACK.includes(command));
}

export function ourVersion(options: SessionOptions, nonce: bigint, milliseconds: number): Message<'version'> {
  const { services = Service.WITNESS, userAgent = USER_AGENT, spv, relay = !spv } = options;
  // Neither address is needed, and ours would only tell the peer more about us.
  const nobody = { services: 0n, host: '::', port: 0 };
  return {
    command: 'version',
    version: PROTOCOL_VERSION,
    services,
    time: BigInt(Math.floor(milliseconds / 1000)),
    receiver: nobody,
    sender: { ...nobody, services },
    nonce,
    userAgent,
    height: options.getHeight?.() ?? 0,
    relay,
  };
}

/** Throws if the peer will not do. Nothing is asked of an inbound one's services. */
export function checkVersion(
  { version, services }: Version,
  options: SessionOptions,
  outbound: boolean,
): void {
  if (version < MIN_PROTOCOL_VERSION)
    throw new PeerError('unsuitable', `protocol version ${version} is below ${MIN_PROTOCOL_VERSION}`);
  const { spv, requiredServices = Service.NETWORK | Service.WITNESS | (spv ? Service.BLOOM : 0n) } = options;
  const lacking = outbound ? requiredServices & ~services : 0n;
  if (lacking)
    throw new PeerError(
      'unsuitable',
      `the peer does not offer ${serviceNames(lacking).join(', ') || lacking}`,
    );
}
