/** Bitcoin Core's error codes. */
export const Code = {
  misc: -1,
  wrongType: -3,
  notFound: -5,
  badParameter: -8,
  syncing: -10,
  undecodable: -22,
  unverifiable: -25,
  rejected: -26,
  alreadyConfirmed: -27,
  invalidRequest: -32600,
  noSuchMethod: -32601,
  internal: -32603,
  badJson: -32700,
} as const;

export class RpcError extends Error {
  override readonly name = 'RpcError';
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

/** Runs a step that reads a parameter, and gives whatever it refuses this code. */
export function refusing<T>(code: number, prefix: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof RpcError ? error : new RpcError(code, `${prefix}${(error as Error).message}`);
  }
}
