export const Exit = { done: 0, invalid: 1, usage: 2, unavailable: 3, internal: 4 } as const;

/** Bad usage, or input that cannot be read. The message is shown as it is. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

const EXIT_BY_ERROR: Readonly<Record<string, number>> = {
  UsageError: Exit.usage,
  DecodeError: Exit.usage,
  DescriptorError: Exit.usage,
  PsbtError: Exit.usage,
  SnapshotError: Exit.usage,
  BlockFileError: Exit.usage,
  SourceError: Exit.unavailable,
  StoreError: Exit.unavailable,
};

/** Never `invalid`: a failure must not pass for a verdict. */
export function exitCodeFor(error: unknown): number {
  return (error instanceof Error && EXIT_BY_ERROR[error.name]) || Exit.internal;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

function isWrongNetwork(error: unknown): boolean {
  return (
    error instanceof Error &&
    (('code' in error && error.code === 'wrong-network') || isWrongNetwork(error.cause))
  );
}

/** What to tell the user of an error that ends the command. The libraries know nothing of flags. */
export function reportOf(error: unknown): string {
  if (exitCodeFor(error) === Exit.internal && error instanceof Error) return String(error.stack);
  const message = messageOf(error);
  return isWrongNetwork(error) && !message.includes('--network')
    ? `${message}\nChoose the network with --network NAME.`
    : message;
}

/** Runs a step that reads the user's data, and turns whatever it refuses into a `UsageError` about `what`. */
export function reading<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new UsageError(`${what}: ${messageOf(cause)}`, { cause });
  }
}
