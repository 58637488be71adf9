"""The English word lists behind the tokenizer."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Abbreviations, in lower case and without their last full stop.
NEVER_FINAL = _words(
    "mr mrs ms messrs dr drs prof rev hon gen col capt lt sgt maj cpl pvt adm cmdr gov sen pres "
    "mt e.g i.e eg ie cf viz vs v approx attn p.s ps"
)
ABBREVIATIONS = NEVER_FINAL | _words(
    "jr sr esq st ste ave blvd rd hwy apt dept univ assn inc corp co ltd bros plc etc ect al "
    "jan feb apr jun jul aug sep sept oct nov dec tue tues thu thur thurs fri "
    "calif fla conn colo ariz mich minn tenn okla ft lb lbs oz tsp tbsp hr hrs yr yrs "
    "ext tel pp vol vols eds ibid govt asst mgr misc esp incl ph.d dist"
)
# Words that are abbreviations only before a number: "No. 5", but "I said no."
BEFORE_NUMBER = _words("no nos fig figs eq art sec ch chap para ca est mar p")
# After an abbreviation, a capital letter alone does not show that a sentence begins; these do.
SENTENCE_OPENERS = _words(
    "A After All Also An And Are As At But Can Do For He Her Here His How However I If In Is It "
    "Its Let My No Now On Our Please She So Some Thank Thanks That The Their Then There These "
    "They This Those We What When Where Which While Who Why Yet You Your"
)

# Prefixes that keep their hyphen: "e-mail", but "well", "-", "known".
PREFIXES = _words(
    "anti bi co counter cyber de e ex extra inter intra macro micro mid mini mis multi neo non "
    "over pan post pre pro pseudo quasi re semi sub super trans tri ultra un uni vice"
)

# Two or three words written as one, with a bar at each cut.
FUSED = {
    entry.replace("|", ""): tuple(map(len, entry.split("|")))
    for entry in _words(
        "can|not gon|na wan|na got|ta out|ta lem|me gim|me du|n|no a|lot "
        "do|nt does|nt did|nt ca|nt wo|nt is|nt are|nt was|nt were|nt ai|nt has|nt have|nt "
        "had|nt could|nt would|nt should|nt i|m i|ve you|re you|ve you|ll they|re they|ve "
        "that|s what|s there|s he|s she|s"
    )
}

# Words after which a capital letter is a label and no initial: "vitamin D."
LABELLED = _words(
    "annex appendix article band block building category chapter class clause column complex "
    "concourse cyclin division drive exhibit factor fig. figure form gate grade group hepatitis "
    "influenza item kinase letter level line model option panel part phase plan platform point "
    "protein row schedule section series side size stage step subtype table team terminal tier "
    "type unit variant version vitamin vitamins war ward wing zone"
)
# They open sentences too, and are nobody's surname.
LATER_OPENERS = _words(
    "About Afterwards Although Another Because Before Both By Despite During Each Even Every "
    "Everyone Finally From Instead Later Many Meanwhile Most Neither Nevertheless Nobody None Not "
    "Nothing Of Once One Only Others Several Since Someone Such Therefore Though Thus To Today "
    "Unfortunately Unless Until With Within Without"
)
# Surnames that are ordinary words as well.
SURNAMES = _words(
    "Baker Ball Banks Barber Bell Best Bird Bishop Black Bond Booth Bridges Brooks Brown Burns "
    "Bush Butler Carpenter Chase Cook Cross Day Drew Farmer Field Fields Fish Fisher Flowers Ford "
    "Foster Fox Frost Gates Gold Grant Gray Green Grey Hall Hill Hood Hope House Hunt Hunter King "
    "Knight Lamb Lane Law Little Long Love Low Mann Marsh May Miles Mills Moon Moss Page Park "
    "Parks Porter Potter Power Powers Price Read Reed Rice Rich Rivers Rose Sharp Short Singer "
    "Small Snow Sparks Stone Strong Summers Swift Wall Walker Ward Waters Watts Weeks Wells West "
    "White Winter Wise Wolf Wood Woods Young"
)
# Verbs that tie a quotation to its speaker.
SAYING = _words(
    "add adds added answer answers answered ask asks asked barked begged begs bellowed blurted "
    "call calls called chanted complained continued continues countered cried cries cry declared "
    "declares demand demanded demands echoed enquired enquires exclaim exclaimed exclaims gasped "
    "groaned growled hissed inquire inquired inquires insisted insists interrupted joked mumbled "
    "murmured murmurs mused muttered mutters objected offered persisted pleaded pleads prompted "
    "protested queried quipped recalled recalls remarked repeated repeats replied replies reply "
    "responded responds retorted roared said say says scream screamed screams shout shouted shouts "
    "shrieked snapped snaps snarled sobbed stammered suggested teased tells thought told tweeted "
    "urged wailed warned whisper whispered whispers wonder wondered wonders writes wrote yell "
    "yelled yells"
)
# Small words that may stand between a speaker's first name and the verb.
IN_SPEAKER = _words("again al and bin da de der had has once the then van von would")
# A line that ends in one of these was wrapped in the middle of a phrase.
UNFINISHED = _words(
    "a about an and are as at be been between but by for from her his in into is its my of on or "
    "our than that the their to was were which with your"
)
# In older prose a sentence goes on after these and their mark: "Alas! it was too late."
INTERJECTIONS = _words(
    "ah aha alack alas aye bah behold come dear eh god ha hah hark heaven heavens hem hush la lo "
    "lord nay no o oh pooh pray pshaw see stay tut well what why yes"
)
