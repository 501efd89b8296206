//go:build !linux

package memory

import "github.com/pbnjay/memory"

// Measure returns the room as it is now. Here it knows only the size of the machine.
func Measure() Room {
	room := unlimited
	if total := memory.TotalMemory(); total > 0 {
		room.Limit = min(room.Limit, total)
		room.Free = room.Limit
	}
	return room
}
