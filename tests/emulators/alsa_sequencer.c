/* An ALSA sequencer with one output, "Test synth", for a machine whose kernel has none.
 *
 * scripts/windows_check.sh preloads it into Wine, which then offers the synth through Windows MIDI. It replaces only
 * the calls that Wine makes to the kernel through libasound. Each note is written to the file named by SYNTH_LOG.
 */
#include <stdio.h>
#include <stdlib.h>

enum { CLIENT = 128, NOTE_ON = 6, NOTE_OFF = 7, EVENT_DATA = 16 };
enum { CAN_WRITE = 1 << 1 | 1 << 6, GENERIC_MIDI = 1 << 1 };

int snd_seq_client_info_get_client(const void *info);
void snd_seq_client_info_set_client(void *info, int client);
void snd_seq_client_info_set_name(void *info, const char *name);
int snd_seq_port_info_get_port(const void *info);
void snd_seq_port_info_set_port(void *info, int port);
void snd_seq_port_info_set_name(void *info, const char *name);
void snd_seq_port_info_set_capability(void *info, unsigned capability);
void snd_seq_port_info_set_type(void *info, unsigned type);

int snd_seq_open(void **sequencer, const char *name, int streams, int mode) {
    static int handle;
    *sequencer = &handle;
    return 0;
}

int snd_seq_close(void *sequencer) { return 0; }
int snd_seq_client_id(void *sequencer) { return CLIENT + 1; }
int snd_seq_set_client_name(void *sequencer, const char *name) { return 0; }
int snd_seq_create_simple_port(void *sequencer, const char *name, unsigned capability, unsigned type) { return 0; }
int snd_seq_delete_simple_port(void *sequencer, int port) { return 0; }
int snd_seq_connect_to(void *sequencer, int own_port, int client, int port) { return 0; }

int snd_seq_query_next_client(void *sequencer, void *info) {
    if (snd_seq_client_info_get_client(info) == CLIENT) return -1;
    snd_seq_client_info_set_client(info, CLIENT);
    snd_seq_client_info_set_name(info, "Test synth");
    return 0;
}

int snd_seq_query_next_port(void *sequencer, void *info) {
    if (snd_seq_port_info_get_port(info) == 0) return -1;
    snd_seq_port_info_set_port(info, 0);
    snd_seq_port_info_set_name(info, "in");
    snd_seq_port_info_set_capability(info, CAN_WRITE);
    snd_seq_port_info_set_type(info, GENERIC_MIDI);
    return 0;
}

int snd_seq_event_output_direct(void *sequencer, const unsigned char *event) {
    const unsigned char type = event[0], *note = event + EVENT_DATA; /* channel, number, velocity */
    const char *path = getenv("SYNTH_LOG");
    FILE *log = path && (type == NOTE_ON || type == NOTE_OFF) ? fopen(path, "a") : NULL;
    if (log) {
        fprintf(log, "%s %d %d\n", type == NOTE_ON && note[2] ? "on" : "off", note[0], note[1]);
        fclose(log);
    }
    return 0;
}
