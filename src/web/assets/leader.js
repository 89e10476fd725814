// Where several daemons share a database, takes a page whose daemon no longer answers to the one that leads.
"use strict";

const LEADER_TIMEOUT_MS = 2000;

let otherBoards = [];

function noteOtherBoards(response) {
  otherBoards = response.headers.get("taktd-other-boards")?.split(" ") ?? otherBoards;
}

function followLeader() {
  for (const board of otherBoards) {
    fetchWithin(LEADER_TIMEOUT_MS, `${board}/leader`).then(
      ({ response }) => response.ok && location.replace(board + location.pathname + location.search),
      () => {},
    );
  }
}
