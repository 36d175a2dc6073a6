import type { Command } from 'commander';

export function addDescriptorCommands(_program: Command): void {}
