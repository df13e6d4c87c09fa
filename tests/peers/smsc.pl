#!/usr/bin/perl
# An SMSC on Net::SMPP, for one client at a time. It prints its port, and then the fields of each
# submit_sm as Net::SMPP reads them. It throttles the first submit, and sends receipts.
use strict;
use warnings;
use feature 'say';
use Net::SMPP;

my $THROTTLED      = 0x58;
my $WRONG_PASSWORD = 0x0E;
my $submits        = 0;

sub take_submit {
    my ( $client, $pdu ) = @_;
    if ( !$submits++ ) {
        return $client->submit_sm_resp( seq => $pdu->seq, status => $THROTTLED, message_id => q{} );
    }
    my @fields = @{$pdu}{qw(source_addr destination_addr esm_class data_coding)};
    say join q{ }, @fields, unpack 'H*', $pdu->{short_message};
    $client->submit_sm_resp( seq => $pdu->seq, message_id => "m$submits" );
    return $client->deliver_sm(
        source_addr          => $pdu->{destination_addr},
        destination_addr     => $pdu->{source_addr},
        esm_class            => 4,
        receipted_message_id => "m$submits\0",
        message_state        => chr 2,
    );
}

sub serve {
    my ($client) = @_;
    while ( my $pdu = $client->read_pdu ) {
        my $command = $pdu->explain_cmd;
        if ( $command eq 'bind_transceiver' ) {
            my $status = $pdu->{password} eq 'secret' ? 0 : $WRONG_PASSWORD;
            $client->bind_transceiver_resp( seq => $pdu->seq, status => $status );
        }
        take_submit( $client, $pdu )                  if $command eq 'submit_sm';
        $client->enquire_link_resp( seq => $pdu->seq ) if $command eq 'enquire_link';
        $client->unbind_resp( seq => $pdu->seq )       if $command eq 'unbind';
    }
    return;
}

STDOUT->autoflush(1);
my $listener = Net::SMPP->new_listen( '127.0.0.1', port => 0, async => 1, timeout => 60 )
  or die "cannot listen: $!\n";
say $listener->sockport;
while ( my $client = $listener->accept ) { serve($client) }
