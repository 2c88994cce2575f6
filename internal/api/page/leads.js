// A lead is a piece of text that goes somewhere when clicked: to { switch, port }, { cable }, or { group, receiver, source }.

import { el } from "./dom.js";

// The page's one click handler follows a button's place.
export const lead = (place, ...content) => el("button", { type: "button", className: "lead", place }, ...content);

// withLeads turns the switches, ports and quoted groups that one of the daemon's messages names into leads.
export function withLeads(text, { network, groups }) {
  return text.split(/("[^"]*"|[^\s,;'"()]*[^\s,;'"().:])/).map((word) => {
    const group = word.startsWith('"') ? groups.find((g) => `"${g.name}"` === word) : undefined;
    const place = group ? { group: group.name } : network.places.get(word);
    return place ? lead(place, word) : word;
  });
}
