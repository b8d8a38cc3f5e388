// What is offered for copying. None of it is ever given the session's token.
import type { MapConfig } from './map-config.js';

export interface Snippet {
  label: string;
  text: string;
}

export interface Published {
  name: string;
  token?: string;
}

const shellWord = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

function namedUrl(maps: string, { name, token }: Published, path: string): string {
  const query = token === undefined ? '' : `?auth_token=${encodeURIComponent(token)}`;
  return `${maps}/named/${name}/${path}${query}`;
}

export const viewUrl = (maps: string, map: Published): string => namedUrl(maps, map, 'view');

export function publishedSnippets(maps: string, map: Published): Snippet[] {
  const frame = `src="${viewUrl(maps, map)}" title="${map.name}" width="100%" height="480" style="border: 0"`;
  return [
    { label: 'Link', text: viewUrl(maps, map) },
    { label: 'Embed code', text: `<iframe ${frame}></iframe>` },
    { label: 'Tile URL', text: namedUrl(maps, map, 'all/{z}/{x}/{y}.png') },
    { label: 'TileJSON', text: namedUrl(maps, map, 'tile.json') },
    { label: 'MapLibre style', text: namedUrl(maps, map, 'style.json') },
  ];
}

export function curlSnippet(maps: string, config: MapConfig, withKey: boolean): Snippet {
  const key = withKey ? ' -H "Authorization: Bearer $MASTER_KEY"' : '';
  const body = shellWord(JSON.stringify(config));
  return {
    label: 'curl line',
    text: `curl ${shellWord(maps)}${key} -H 'Content-Type: application/json' -d ${body}`,
  };
}
