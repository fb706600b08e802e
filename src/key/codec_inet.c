/*
 * codec_inet.c
 *	  inet and cidr.
 *
 * They order by family, network, length of mask, and host.  So the key is:
 *
 *		address size | address, masked | mask length | address, from the mask on
 *
 * The last part starts at the first byte that the mask does not wholly cover.
 */
#include "postgres.h"

#include <sys/socket.h>

#include "utils/inet.h"

#include "key/codec.h"

#define IPV4_SIZE 4
#define IPV6_SIZE 16

static void
encode_inet(const KeyColumn *column, Oid type, Datum value, KeyWriter *key)
{
	inet *address = (inet *) DatumGetPointer(value);
	const uint8 *bytes = ip_addr(address);
	int size = ip_addrsize(address);
	int bits = ip_bits(address);
	int covered = bits / 8;

	key_put_byte(key, (uint8) size);
	key_put_bytes(key, bytes, covered);
	for (int i = covered; i < size; i++)
		key_put_byte(key, i == covered ? bytes[i] & ~(0xff >> bits % 8) : 0);
	key_put_byte(key, (uint8) bits);
	key_put_bytes(key, bytes + covered, size - covered);
}

static int
measure_inet(const uint8 *bytes, int available, uint8 invert)
{
	int size = available > 0 ? bytes[0] ^ invert : 0;
	int bits;

	if ((size != IPV4_SIZE && size != IPV6_SIZE) || available < size + 2)
		return 0;
	bits = bytes[size + 1] ^ invert;
	return bits > 8 * size ? 0 : 2 + 2 * size - bits / 8;
}

static bool
decode_inet(const KeyColumn *column, const uint8 *bytes, int length, KeyReader *payload,
			KeyTuple *tuple)
{
	int size = bytes[0];
	int covered = bytes[size + 1] / 8;
	uint8 *data = (uint8 *) key_tuple_add_varlena(tuple, column,
												  offsetof(inet_struct, ipaddr) + size);
	uint8 *address = data + offsetof(inet_struct, ipaddr);

	data[offsetof(inet_struct, family)] =
		size == IPV4_SIZE ? PGSQL_AF_INET : PGSQL_AF_INET6;
	data[offsetof(inet_struct, bits)] = bytes[size + 1];
	memcpy(address, bytes + 1, covered);
	memcpy(address + covered, bytes + size + 2, size - covered);
	return true;
}

const KeyCodec key_codec_inet = {
	.encode = encode_inet, .measure = measure_inet, .decode = decode_inet};
